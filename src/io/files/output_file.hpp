#pragma once

#include <stdexcept>
#include <string>
#include <string_view>

namespace hbvm::io {

class OutputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// An OutputError for what errno says.
OutputError cannot(std::string_view action, const std::string& path);

// What a file must outlast. Waiting for the disk can cost more than a short run does.
enum class Outlast { process, power_cut };

// These throw OutputError, which names `path`.
void write_all(int descriptor, std::string_view bytes, const std::string& path);
void sync_to_disk(int descriptor, const std::string& path);

// A file that appears under its name whole, on commit(), or not at all. Throws OutputError.
class OutputFile {
 public:
  explicit OutputFile(std::string path);
  ~OutputFile();
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;

  void write(std::string_view bytes);
  void commit(Outlast outlast);

  // Where it is until then, for a library that writes by name.
  const std::string& partial_path() const { return partial_path_; }
  static std::string partial_path(const std::string& path) { return path + ".partial"; }

 private:
  void flush();

  std::string path_;
  std::string partial_path_;
  int descriptor_ = -1;
  std::string buffer_;
};

}  // namespace hbvm::io
