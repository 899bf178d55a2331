#pragma once

#include <string_view>

#include "io/files/arrays.hpp"

// What solvers write: a test and a parser for each format. The parsers throw ContentError.
namespace hbvm::io {

// Abaqus and CalculiX: a line for each entry, with no header. Such lines are also a table of three
// or five columns, so the test asks what the caller wants.
bool is_entry_list(std::string_view text, Selection::Wanted wanted);
Contents parse_entry_list(std::string_view text);

// The load vector that Abaqus writes beside its matrices.
bool is_abaqus_load(std::string_view text);
Contents parse_abaqus_load(std::string_view text);

bool is_harwell_boeing(std::string_view text);
SparseMatrix parse_harwell_boeing(std::string_view text);

bool is_binary_output4(std::string_view bytes);
SparseMatrix parse_binary_output4(std::string_view bytes, const Selection& selection);

bool is_text_output4(std::string_view text);
SparseMatrix parse_text_output4(std::string_view text, const Selection& selection);

// Nastran's bulk data, whether or not it has DMIG entries.
bool is_bulk_data(std::string_view text);
Contents parse_dmig(std::string_view text, const Selection& selection);

bool is_matlab(std::string_view bytes);
Array parse_matlab(std::string_view bytes, const Selection& selection);

bool is_petsc_binary(std::string_view bytes);
SparseMatrix parse_petsc_binary(std::string_view bytes, const Selection& selection);

}  // namespace hbvm::io
