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

// A file that appears under its name whole, on commit(), or not at all. Throws OutputError.
class OutputFile {
 public:
  explicit OutputFile(std::string path);
  ~OutputFile();
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;

  void write(std::string_view bytes);
  void write(double number);  // in the fewest digits that read back exactly
  void commit();

 private:
  void flush();

  std::string path_;
  std::string partial_path_;
  int descriptor_ = -1;
  std::string buffer_;
};

}  // namespace hbvm::io
