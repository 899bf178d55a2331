#pragma once

#include "hbvm/mesh.hpp"
#include "io/problem/setting.hpp"
#include "system/kind.hpp"

// Settings of a structure whose rows may have labels. Every rank has all the labels.
namespace hbvm::io {

// The first matrix whose file has labels fills `labels`, and later ones are matched with them. A
// later one may add rows at the end. The mass may also be a vector of lumped masses.
SparseMatrix read_labelled_matrix(const Setting& setting, std::vector<Label>& labels);

// After the model's keys: gives its matrices the rows that later ones have added.
void complete_labelled_matrices(const Setting& model, const Keys& keys, Facts& facts);

std::vector<Label> read_labels(const Setting& setting);

// Their numbers, from 1.
std::vector<Index> read_unknowns(const Setting& setting, const std::vector<Label>& labels);

}  // namespace hbvm::io
