#pragma once

#include "io/problem/problem.hpp"
#include "io/problem/setting.hpp"

// A reader for each kind of model, listed in problem.cpp. It adds what it understood to the facts.
namespace hbvm::io {

struct ModelInput {
  Setting model;
  Setting initial;
  double start = 0;  // the time of the initial values
};

Setup read_wave(const ModelInput& input, Facts& facts);
Setup read_structure(const ModelInput& input, Facts& facts);
Setup read_linear(const ModelInput& input, Facts& facts);
Setup read_schrodinger(const ModelInput& input, Facts& facts);
Setup read_hamiltonian(const ModelInput& input, Facts& facts);
Setup read_particles(const ModelInput& input, Facts& facts);
Setup read_poisson(const ModelInput& input, Facts& facts);
Setup read_ode(const ModelInput& input, Facts& facts);

// What several kinds share.
Names and_grid_keys(Names keys);
Grid read_grid(const Setting& model, Facts& facts);
Names with(Names names, const Names& more);

// These add a key's value to the facts. An absent formula keeps its default.
void read_noted(const Setting& setting, const Names& variables, Formula& formula, Facts& facts);
SparseMatrix read_noted_matrix(const Setting& setting, Facts& facts);

}  // namespace hbvm::io
