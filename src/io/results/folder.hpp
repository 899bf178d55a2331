#pragma once

#include <string>
#include <string_view>

namespace hbvm::io {

// A run's results folder: created, seen to be writable, and locked while this lives.
class Folder {
 public:
  // Earlier results are removed if `overwrite`, and are otherwise an InputError. Other files are
  // left alone. Throws OutputError if the folder cannot be had.
  Folder(std::string path, bool overwrite);
  ~Folder();
  Folder(const Folder&) = delete;
  Folder& operator=(const Folder&) = delete;

  // Creates `name`, or else the first of name-2, name-3, … that is free, and returns its path.
  static std::string create_new(const std::string& name);

  const std::string& path() const { return path_; }
  std::string file(std::string_view name) const;

 private:
  void claim(bool overwrite) const;

  std::string path_;
  int descriptor_ = -1;
};

}  // namespace hbvm::io
