#include "io/problem/label_settings.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <filesystem>

#include "base/option_error.hpp"
#include "base/ranks.hpp"
#include "io/files/exports/row_labels.hpp"
#include "io/files/text.hpp"
#include "io/problem/array_settings.hpp"
#include "io/problem/model_rows.hpp"
#include "system/labels.hpp"

namespace hbvm::io {
namespace {

std::vector<Label> labels_in_file(const Setting& setting, const std::string& path) {
  try {
    return parse_label_file(FileBytes(path).view());
  } catch (const ContentError& error) {
    setting.fail(error.in_file(path).what());
  }
}

// ANSYS writes K.mapping beside K.matrix, and CalculiX job.dof beside job.sti.
std::string label_file_beside(std::filesystem::path matrix, bool is_entry_list) {
  if (matrix.empty()) return {};
  if (matrix.extension() == ".gz") matrix.replace_extension();
  for (const std::string_view extension : {".dof", ".DOF", ".mapping", ".MAPPING"}) {
    if (extension.size() == 4 && !is_entry_list) continue;
    for (const char* packing : {"", ".gz"}) {
      const std::string path = matrix.replace_extension(extension).string() + packing;
      std::error_code unused;
      if (std::filesystem::is_regular_file(path, unused)) return path;
    }
  }
  return {};
}

void add_labels_from_beside(const Setting& setting, Index size, Contents& contents) {
  const std::string path = label_file_beside(setting.path(), !contents.states_size);
  if (path.empty()) return;
  contents.labels = labels_in_file(setting, path);
  if (std::ssize(contents.labels) == size) return;
  throw ContentError(
      fmt::format("the matrix has {} rows, but {} lists {}; is one cut short, or from another job?",
                  size, path, contents.labels.size()));
}

bool is_vector(const std::vector<Index>& shape) {
  return shape.size() == 1 || (shape.size() == 2 && (shape[0] == 1) != (shape[1] == 1));
}

// The model takes lumped masses as one column.
SparseMatrix as_column(Contents contents, ModelRows& rows) {
  DenseArray vector = to_dense(in_model_rows(std::move(contents), rows));
  vector.shape = {sum_over_ranks(std::ssize(vector.values)), 1};
  return to_sparse(std::move(vector));
}

// A matrix of the wrong shape is returned as it is, for the model to refuse.
SparseMatrix matched_matrix(const Setting& setting, Contents contents, ModelRows& rows) {
  SparseMatrix matrix = to_sparse(std::move(contents.array));
  const Index size = sum_over_ranks(matrix.rows());
  if (rows.count == 0) rows.count = size;
  if (size != matrix.columns()) return matrix;
  if (contents.labels.empty() && !rows.listed) add_labels_from_beside(setting, size, contents);

  if (contents.labels.empty()) {
    if (!contents.states_size && size < rows.count) return moved(matrix, {}, rows.count, true);
    return matrix;
  }
  if (rows.labels.empty()) {
    if (size != rows.count) {
      throw ContentError(fmt::format(
          "its {} rows have labels, but the {} of model.stiffness have none to match them with; "
          "give those as model.labels",
          size, rows.count));
    }
    rows.labels = std::move(contents.labels);
    return matrix;
  }
  const std::vector<Index> places = rows_of(contents.labels, rows, !rows.listed);
  rows.count = std::ssize(rows.labels);
  if (size == rows.count && std::ranges::is_sorted(places)) return matrix;
  return moved(matrix, places, rows.count, true);
}

Label label_at(const Setting& entry) {
  if (entry.get_if<Value::List>()) {
    const std::vector<Setting> both = entry.list(2);
    return placed_at(entry, [&] { return checked_label(both[0].integer(), both[1].integer(), 0); });
  }
  const auto* text = entry.get_if<std::string>();
  const std::optional<Label> label = text ? parse_label(trim(*text)) : std::nullopt;
  if (!label) entry.fail("expected a node and a direction in quotes, such as \"112.3\"");
  return *label;
}

Index whole(const Setting& setting, double value, std::string_view expected) {
  if (value != std::floor(value) || std::abs(value) > 0x1p53)
    setting.fail(fmt::format("{} is not {}", value, expected));
  return static_cast<Index>(value);
}

// From rows of a node and a direction.
std::vector<Label> labels_in_array(const Setting& setting) {
  Ranks alone;
  const RankScope whole_array(alone);
  const DenseArray pairs = read_dense(setting);
  if (pairs.shape.size() != 2 || pairs.shape[1] != 2)
    setting.fail("expected labels such as \"112.3\", or rows of a node and a direction");
  std::vector<Label> labels;
  for (size_t at = 0; at < pairs.values.size(); at += 2) {
    labels.push_back(placed_at(setting, [&] {
      return checked_label(whole(setting, pairs.values[at], "the number of a node"),
                           whole(setting, pairs.values[at + 1], "a direction"), 0);
    }));
  }
  return labels;
}

std::optional<Label> as_label(const Setting& setting) {
  const auto* text = setting.get_if<std::string>();
  return text ? parse_label(trim(*text)) : std::nullopt;
}

// Numbers that are not whole are labels, one to a line. They are read as text, since 7.10 is not
// 7.1.
bool lists_labels(const Setting& setting, const std::vector<double>& numbers) {
  return !setting.path().empty() &&
         std::ranges::any_of(numbers, [](double number) { return number != std::floor(number); });
}

}  // namespace

SparseMatrix read_labelled_matrix(const Setting& setting, std::vector<Label>& labels) {
  ModelRows& rows = setting.model_rows();
  Contents contents = read_contents(setting, Selection::Wanted::structural_matrix);
  SparseMatrix matrix = placed_at(setting, [&] {
    return setting.name() == "mass" && is_vector(shape_of(contents.array))
               ? as_column(std::move(contents), rows)
               : matched_matrix(setting, std::move(contents), rows);
  });
  labels = rows.labels;
  return matrix;
}

void complete_labelled_matrices(const Setting& model, const Keys& keys, Facts& facts) {
  const ModelRows& rows = model.model_rows();
  for (const Key& key : keys) {
    const auto* labelled = std::get_if<Key::Labelled>(&key.member);
    if (!labelled || !model[key.name] || rows.added == 0) continue;
    SparseMatrix& matrix = *labelled->matrix;
    if (sum_over_ranks(matrix.rows()) != matrix.columns() || matrix.columns() >= rows.count ||
        matrix.columns() < rows.count - rows.added) {
      continue;
    }
    matrix = placed_at(model[key.name], [&] { return moved(matrix, {}, rows.count, true); });
  }
  if (rows.labels.empty()) return;
  facts.push_back(
      {"labels",
       fmt::format(
           "from {} to {}{}", label_text(rows.labels.front()), label_text(rows.labels.back()),
           rows.added == 0 ? "" : fmt::format("; the last {} have no stiffness", rows.added))});
}

std::vector<Label> read_labels(const Setting& setting) {
  std::vector<Label> labels;
  if (setting.get_if<Value::InMemory>()) {
    labels = labels_in_array(setting);
  } else if (setting.get_if<Value::List>() || as_label(setting) || setting.path().empty()) {
    for (const Setting& entry : setting.one_or_list()) labels.push_back(label_at(entry));
  } else {
    if (setting.get_if<Value::Members>()) setting.with_keys({"file"});
    labels = labels_in_file(setting, setting.path());
  }
  setting.model_rows() = {.labels = labels, .listed = !labels.empty()};
  return labels;
}

std::vector<Index> read_unknowns(const Setting& setting, const std::vector<Label>& labels) {
  const RowFinder finder(setting.model_rows().count, labels);
  const auto number_of = [&](const Setting& entry, const Label& label) {
    try {
      return finder.row_of(label_text(label), "key") + 1;
    } catch (const OptionError& error) {
      entry.fail(std::string_view(error.what()).substr(error.key().size() + 2));
    }
  };
  const std::string expected =
      fmt::format("the number of an unknown{}", labels.empty() ? "" : "; put a label in quotes");

  std::vector<Index> numbers;
  const auto* list = setting.get_if<Value::List>();
  const bool nested = list && !list->empty() && std::get_if<Value::List>(&list->front().data);
  if ((list && !nested) || as_label(setting) || setting.get_if<std::int64_t>() ||
      setting.get_if<double>()) {
    for (const Setting& entry : setting.one_or_list()) {
      // Without labels in the model, "3.0" is a formula for 3.
      const std::optional<Label> label = as_label(entry);
      numbers.push_back(label && (label->direction != 0 || !labels.empty())
                            ? number_of(entry, *label)
                            : whole(entry, entry.number(), expected));
    }
    return numbers;
  }
  const std::vector<double> values = read_whole_vector(setting);
  if (!labels.empty() && lists_labels(setting, values)) {
    for (const Label& label : labels_in_file(setting, setting.path()))
      numbers.push_back(number_of(setting, label));
  } else {
    for (const double value : values) numbers.push_back(whole(setting, value, expected));
  }
  return numbers;
}

}  // namespace hbvm::io
