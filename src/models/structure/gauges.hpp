#pragma once

#include "formula/evaluator.hpp"
#include "models/structure/supports.hpp"

namespace hbvm {

class StaticShapes;
class StructureModel;

// A quantity at one of a structure's unknowns that is no entry of its state.
struct Gauge {
  enum class Quantity { acceleration, total_acceleration, reaction };

  Quantity quantity;
  Index row;  // among all unknowns, from 0
};

// Linear forms of u, v and a. An entry's row is its form, and its column one of this rank's free
// unknowns, so each rank gives a part of every form's value.
struct MotionForms {
  int count = 0;
  std::array<std::vector<Entry>, 3> terms;

  void evaluate(ConstColumns motion, std::span<double> out) const;  // of the columns u, v and a
};

// Reads gauges from a few such forms, so that an integrator need not make a whole state for them.
//
// The reaction of a fixed unknown is what its row of M a + C v + K u + ∇V − load(t) leaves. Modal
// damping has no such row. It is given the one with which it holds the structure and its supports
// in balance, as K does: −ψᵀC, where ψ is the static motion of the free unknowns when that support
// moves by 1. By their own equations, this is ψᵀ times their rows without the modal damping.
//
// Without modal damping that term is zero but for the run's errors. Adding it then takes K u out of
// the reaction, and with it what the errors of stiff modes do there.
class Gauges {
 public:
  // A reaction must be that of a fixed unknown. Throws OptionError.
  Gauges(const StructureModel& model, std::span<const Gauge> wanted);

  // The same with that term, if they lack it and it is affordable. It takes a factorization of K.
  std::optional<Gauges> by_shapes(const StructureModel& model) const;

  int count() const { return static_cast<int>(constants_.size()); }
  const MotionForms& forms() const { return forms_; }
  bool needs_accelerations() const { return needs_accelerations_; }

  // From the whole values of the forms, this rank's part of each gauge's.
  void read(std::span<const double> amplitudes, std::span<const double> forms,
            std::span<double> out) const;

  // By how much errors of these sizes in u, v and a can move a gauge.
  double noise(int gauge, const std::array<double, 3>& errors) const;

 private:
  explicit Gauges(std::span<const Gauge> wanted);
  void make_forms(const StructureModel& model, StaticShapes* shapes);
  Index reactions() const;
  void add_acceleration(int gauge, const Gauge& wanted, const StructureModel& model);
  void add_reactions(const StructureModel& model, StaticShapes* shapes);
  void add_row(int gauge, const std::vector<double>& unit, const Supports& supports,
               std::span<const SparseMatrix> columns);
  void add_shape(int gauge, ConstColumns shape, const StructureModel& model,
                 const Operator* transposed_damping);
  void add_pulls(int gauge, const std::vector<double>& motion, const Supports& supports);
  void add_stretches(const Supports& supports);

  std::vector<Gauge> wanted_;

  // Form i belongs to gauge i. The later ones are the stretches of the potential's sites.
  MotionForms forms_;
  bool reads_forms_ = false;  // one rank adds their whole values
  std::vector<double> constants_;
  std::vector<Entry> loads_;  // by gauges and amplitudes
  std::vector<Entry> pulls_;  // the factors of φ', by gauges and this rank's stretches
  Index first_stretch_ = 0;   // the form of this rank's first
  std::vector<double> offsets_;
  Evaluator slope_;                           // φ'
  std::vector<std::array<double, 3>> gains_;  // the sums of the sizes of their terms
  bool needs_accelerations_ = false;
};

}  // namespace hbvm
