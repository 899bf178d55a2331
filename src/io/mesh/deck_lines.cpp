#include "io/mesh/deck_lines.hpp"

#include <algorithm>
#include <filesystem>

#include "io/files/bytes.hpp"

namespace hbvm::io {
namespace {

namespace fs = std::filesystem;

// A few files that each include the next several times would otherwise never end.
constexpr size_t most_files = 10'000;

// A comma between quotes belongs to its field.
void split_fields(std::string_view line, std::vector<std::string_view>& fields) {
  fields.clear();
  size_t start = 0;
  bool quoted = false;
  for (size_t i = 0; i <= line.size(); ++i) {
    if (i < line.size() && line[i] == '"') quoted = !quoted;
    if (i < line.size() && (quoted || line[i] != ',')) continue;
    fields.push_back(trim(line.substr(start, i - start)));
    start = i + 1;
  }
  while (!fields.empty() && fields.back().empty()) fields.pop_back();
}

bool starts_with_letter(std::string_view text) {
  const std::string first = in_capitals(trim(text.substr(0, text.find('\n'))).substr(0, 1));
  return first >= "A" && first <= "Z";
}

auto parsed_at(const DeckPlace& place, const auto& parse) {
  try {
    return parse();
  } catch (const ContentError& error) {
    place.fail(error.what());
  }
}

}  // namespace

std::string in_capitals(std::string_view text) {
  std::string word;
  for (const char c : text) {
    if (c == ' ' || c == '\t' || c == '"') continue;
    word += c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c;
  }
  return word;
}

void DeckPlace::fail(const std::string& cause) const {
  throw ContentError(line, cause).in_file(*file);
}

std::string Keyword::word(const std::string& parameter) const {
  const auto found = parameters.find(parameter);
  return found == parameters.end() ? "" : in_capitals(found->second);
}

std::string Keyword::required_word(const std::string& parameter) const {
  std::string value = word(parameter);
  if (value.empty()) place.fail(fmt::format("*{} needs {}=", name, parameter));
  return value;
}

double DataLine::number(size_t field) const {
  if (field >= fields.size() || fields[field].empty()) return 0;
  if (fields[field].starts_with('<')) {
    place.fail(fmt::format("{} is a *PARAMETER, and those are not worked out; write its value",
                           excerpt(fields[field])));
  }
  return parsed_at(place, [&] { return finite_number(fields[field], place.line); });
}

Index DataLine::whole(size_t field) const {
  if (field >= fields.size() || fields[field].empty()) return 0;
  return parsed_at(place, [&] { return whole_number(fields[field], place.line); });
}

DeckLines::DeckLines(const std::string& path) { open(path); }

void DeckLines::open(const std::string& path) {
  try {
    files_.push_back({path, decode_text(FileBytes(path).view())});
  } catch (const ContentError& error) {
    throw error.in_file(path);
  }
  open_.push_back({&files_.back(), Lines(files_.back().text)});
}

// Both programs look in the folder of the job. A file beside the one that names it is found too.
void DeckLines::include(const Keyword& keyword) {
  keyword.required_word("INPUT");
  std::string name = keyword.parameters.at("INPUT");
  std::erase(name, '"');
  std::ranges::replace(name, '\\', '/');  // from Windows
  std::error_code unused;
  fs::path path = fs::path(files_.front().path).parent_path() / name;
  if (!fs::exists(path, unused)) path = fs::path(*keyword.place.file).parent_path() / name;
  if (!fs::is_regular_file(path, unused))
    keyword.place.fail(fmt::format("there is no file {} to include", excerpt(name)));
  for (const Reading& reading : open_) {
    if (fs::equivalent(reading.file->path, path, unused))
      keyword.place.fail(fmt::format("{} would include itself", excerpt(name)));
  }
  if (files_.size() >= most_files)
    keyword.place.fail(fmt::format("the deck includes more than {} files", most_files));
  open(path);
}

Keyword DeckLines::parse_keyword(std::string_view line) {
  std::string text(line.substr(1));
  // Some programs end the line with a comma though data follows.
  Lines& lines = open_.back().lines;
  while (text.ends_with(',') && starts_with_letter(lines.rest())) text += trim(lines.take());
  std::vector<std::string_view> fields;
  split_fields(text, fields);
  Keyword keyword{place_, fields.empty() ? "" : in_capitals(fields[0])};
  for (size_t i = 1; i < fields.size(); ++i) {
    const size_t equals = fields[i].find('=');
    keyword.parameters[in_capitals(fields[i].substr(0, equals))] =
        equals == std::string_view::npos ? "" : trim(fields[i].substr(equals + 1));
  }
  return keyword;
}

bool DeckLines::look_ahead() {
  while (!keyword_ && data_.empty() && !open_.empty()) {
    auto& [file, lines] = open_.back();
    if (lines.done()) {
      open_.pop_back();
      continue;
    }
    const std::string_view line = trim(lines.take());
    place_ = {&file->path, lines.number()};
    if (line.starts_with("**")) continue;
    if (!line.starts_with('*')) {
      data_ = line;
    } else if (Keyword keyword = parse_keyword(line); keyword.name == "INCLUDE") {
      include(keyword);
    } else {
      keyword_ = std::move(keyword);
    }
  }
  return keyword_ || !data_.empty();
}

bool DeckLines::next(Keyword& keyword) {
  while (look_ahead() && !keyword_) data_ = {};
  if (!keyword_) return false;
  keyword = *std::move(keyword_);
  keyword_.reset();
  return true;
}

bool DeckLines::next(DataLine& line) {
  while (look_ahead() && !keyword_) {
    line.place = place_;
    line.ends_in_comma = data_.ends_with(',');
    split_fields(data_, line.fields);
    data_ = {};
    if (!line.fields.empty()) return true;
  }
  return false;
}

}  // namespace hbvm::io
