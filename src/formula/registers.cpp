#include "formula/program.hpp"

namespace hbvm {

RegisterCode allocate_registers(const LinearCode& code) {
  constexpr std::int32_t none = -1;
  RegisterCode result{.inputs = code.inputs, .outputs = static_cast<int>(code.outputs.size())};
  std::vector<std::int32_t> home(code.values, none), last_user(code.values, none);
  for (int i = 0; i < code.inputs; ++i) home[i] = i;
  for (const Instruction& in : code.instructions) {
    for (const int operand : {in.a, in.b, in.c}) {
      if (operand != none) last_user[operand] = in.result;
    }
  }

  // A value is computed straight into its first output, and copied to any other.
  std::vector<Instruction> copies;
  for (int i = 0; i < result.outputs; ++i) {
    std::int32_t& place = home[code.outputs[i]];
    if (place == none) {
      place = code.inputs + i;
    } else {
      copies.push_back({.opcode = Opcode::scale, .a = place, .result = code.inputs + i});
    }
  }

  std::vector<std::int32_t> vacant;
  for (Instruction in : code.instructions) {
    for (std::int32_t* operand : {&in.a, &in.b, &in.c}) {
      if (*operand == none) continue;
      if (home[*operand] < none && last_user[*operand] == in.result) {
        vacant.push_back(home[*operand]);
        last_user[*operand] = none;
      }
      *operand = home[*operand];
    }
    if (home[in.result] == none) {
      if (vacant.empty()) vacant.push_back(-2 - result.temporaries++);
      home[in.result] = vacant.back();
      vacant.pop_back();
    }
    in.result = home[in.result];
    result.instructions.push_back(in);
  }
  result.instructions.insert(result.instructions.end(), copies.begin(), copies.end());
  return result;
}

}  // namespace hbvm
