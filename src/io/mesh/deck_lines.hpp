#pragma once

#include <deque>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "io/files/text.hpp"

// The lines of an Abaqus or CalculiX input deck. Every failure is an InputError with file and line.
namespace hbvm::io {

// It is valid while its DeckLines lives.
struct DeckPlace {
  const std::string* file = nullptr;
  Index line = 0;

  [[noreturn]] void fail(const std::string& cause) const;
};

struct Keyword {
  DeckPlace place;
  std::string name;                                 // in capitals and without blanks: "ENDPART"
  std::map<std::string, std::string> parameters{};  // likewise, but the values are as written

  std::string word(const std::string& parameter) const;  // in capitals; empty if it is absent
  std::string required_word(const std::string& parameter) const;
};

struct DataLine {
  DeckPlace place;
  std::vector<std::string_view> fields;  // without the empty ones at the end
  bool ends_in_comma = false;

  // A field that is empty or absent is 0.
  double number(size_t field) const;
  Index whole(size_t field) const;
};

std::string in_capitals(std::string_view text);

// Leaves out comments, and puts the lines of an *INCLUDE in its place.
class DeckLines {
 public:
  explicit DeckLines(const std::string& path);

  // Skips the data that remains of the keyword before. Both return false if there is no more.
  bool next(Keyword& keyword);
  bool next(DataLine& line);

  // The next lines come from the file that the keyword names as its INPUT.
  void include(const Keyword& keyword);

 private:
  struct File {
    std::string path;
    std::string text;
  };
  struct Reading {
    const File* file;
    Lines lines;
  };

  void open(const std::string& path);
  bool look_ahead();
  Keyword parse_keyword(std::string_view line);

  std::deque<File> files_;
  std::vector<Reading> open_;  // the innermost is last

  // The line that was seen and not yet taken: a keyword, data, or neither.
  std::optional<Keyword> keyword_;
  std::string_view data_;
  DeckPlace place_;
};

}  // namespace hbvm::io
