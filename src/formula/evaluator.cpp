#include "formula/evaluator.hpp"

#include <algorithm>
#include <array>
#include <set>

#include "formula/program.hpp"

namespace hbvm {
namespace {

// Each instruction runs over a block of values. A longer block spreads the cost of interpreting,
// but the temporaries of a block should stay in the first-level cache.
constexpr Index longest_block = 256;
constexpr int most_temporaries_in_longest_block = 12;

// A thread's temporaries, and the table through which instructions find their operands.
class Workspace {
 public:
  // Entry i ≥ 0 of the table is for the caller to set; entry −2 − r is temporary r.
  double** table(int temporaries, int arrays) {
    if (temporaries > std::ssize(temporaries_) || arrays > std::ssize(tails_)) [[unlikely]] {
      grow(temporaries, arrays);
    }
    return origin_;
  }

  double* tail(int array) { return tails_[array].values.data(); }

 private:
  // The extra group keeps the temporaries from sharing a few sets of the cache.
  struct alignas(64) Temporary {
    std::array<double, longest_block + kernel_group> values;
  };
  struct alignas(64) Tail {
    std::array<double, kernel_group> values;
  };

  void grow(std::size_t temporaries, std::size_t arrays) {
    constexpr std::size_t ample = 64;  // so that ordinary formulas never make it grow again
    temporaries_.resize(std::max({temporaries, temporaries_.size(), ample}));
    tails_.resize(std::max({arrays, tails_.size(), ample}));
    table_.assign(temporaries_.size() + 1 + tails_.size(), nullptr);
    origin_ = table_.data() + temporaries_.size() + 1;
    for (Index r = 0; r < std::ssize(temporaries_); ++r)
      origin_[-2 - r] = temporaries_[r].values.data();
  }

  std::vector<Temporary> temporaries_;
  std::vector<Tail> tails_;
  std::vector<double*> table_;
  double** origin_ = nullptr;
};

thread_local Workspace thread_workspace;

}  // namespace

struct Evaluator::Program {
  explicit Program(const LinearCode& linear)
      : code(allocate_registers(linear)), records(linear.records) {
    std::set<int> used;
    for (const Instruction& in : code.instructions) used.insert({in.a, in.b, in.c});
    used_inputs.assign(used.lower_bound(0), used.lower_bound(code.inputs));
    if (code.instructions.size() == 1) block = Index{1} << 40;  // no temporaries, so no limit
    if (code.temporaries > most_temporaries_in_longest_block) block = longest_block / 4;
  }

  // input(i) and output(i) give the arrays.
  template <class Input, class Output>
  void run(Input input, Output output, Index count) const {
    if (code.outputs == 0) return;
    Workspace& workspace = thread_workspace;
    double** const table = workspace.table(code.temporaries, code.inputs + code.outputs);
    double** const results = table + code.inputs;
    const Index whole = count - count % kernel_group;
    for (Index first = 0; first < whole; first += block) {
      for (const int i : used_inputs) table[i] = const_cast<double*>(input(i)) + first;
      for (int i = 0; i < code.outputs; ++i) results[i] = output(i) + first;
      interpret(code.instructions, table, std::min(block, whole - first));
    }
    if (whole == count) return;

    // The last few values take the same kernels, padded with copies of the last.
    for (const int i : used_inputs) {
      table[i] = workspace.tail(i);
      for (Index j = 0; j < kernel_group; ++j)
        table[i][j] = input(i)[std::min(whole + j, count - 1)];
    }
    for (int i = 0; i < code.outputs; ++i) results[i] = workspace.tail(code.inputs + i);
    interpret(code.instructions, table, kernel_group);
    for (int i = 0; i < code.outputs; ++i)
      std::copy_n(results[i], count - whole, output(i) + whole);
  }

  RegisterCode code;
  std::vector<std::shared_ptr<const PiecewiseLinear>> records;
  std::vector<int> used_inputs;
  Index block = longest_block;
  Interpreter interpret = best_interpreter();
};

Evaluator::Evaluator(const std::vector<Formula>& outputs, const std::vector<std::string>& inputs) {
  LinearCode code = lower(outputs, inputs);
  fuse(code);
  program_ = std::make_shared<const Program>(code);
}

void Evaluator::operator()(std::span<const double* const> inputs, std::span<double* const> outputs,
                           Index count) const {
  if (!program_) return;
  program_->run([&](int i) { return inputs[i]; }, [&](int i) { return outputs[i]; }, count);
}

void Evaluator::strided(const double* inputs, double* outputs, Index stride, Index count) const {
  if (!program_) return;
  program_->run([=](int i) { return inputs + i * stride; },
                [=](int i) { return outputs + i * stride; }, count);
}

}  // namespace hbvm
