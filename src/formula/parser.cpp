#include "formula/parser.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <numbers>

#include "formula/lexer.hpp"
#include "formula/simplify.hpp"
#include "formula/spelling.hpp"

namespace hbvm {
namespace {

using Category = Token::Category;

constexpr std::size_t max_length = 500'000;  // bytes, with the definitions that are used
constexpr int max_depth = 400;               // of brackets, powers and definitions together

bool is_pi(std::string_view name) { return name == "pi" || name == "π"; }

const OperationRules* find_function(std::string_view name) {
  const auto functions = all_operations();
  const auto found = std::ranges::find(functions, name, &OperationRules::name);
  return found == functions.end() || name.empty() ? nullptr : &*found;
}

// Advice for what people write out of habit from other notations.
std::string_view advice_for(std::string_view word) {
  static const std::map<std::string_view, std::string_view> advice{
      {"ln", "the natural logarithm is log"},
      {"log10", "write log(x)/log(10)"},
      {"log2", "write log(x)/log(2)"},
      {"pow", "write a power as x^y"},
      {"e", "for Euler's number write exp(1), and exp(x) for its powers"},
      {"arcsin", "write asin"},
      {"arccos", "write acos"},
      {"arctan", "write atan"},
      {"arctan2", "write atan2"},
      {"np", "write functions and pi without a prefix"},
      {"math", "write functions and pi without a prefix"},
      {"[", "use round brackets"},
      {"]", "use round brackets"},
      {"{", "use round brackets"},
      {"}", "use round brackets"},
      {"|", "write abs(x)"},
      {"²", "write ^2"},
      {"³", "write ^3"},
      {"√", "write sqrt(x)"},
      {"=", "write only the right-hand side, or in where compare with <, <=, > or >="},
      {"!", "write gamma(n + 1)"},
      {"&", "for two conditions, put one where inside another"},
      {"%", "write mod(a, b)"},
      {"?", "write where(a < b, x, y)"},
      {"if", "write where(a < b, x, y)"},
      {"ifelse", "write where(a < b, x, y)"},
      {"Piecewise", "write where(a < b, x, y)"},
      {"heaviside", "write step(x)"},
      {"Heaviside", "write step(x)"},
      {"sgn", "write sign(x)"},
      {"fmod", "write mod(a, b), which has the sign of b"},
      {"ceil", "write -floor(-x)"},
      {"round", "write floor(x + 0.5)"},
      {"erfc", "write 1 - erf(x)"},
      {"\\", "write names without a backslash"},
      {";", "arguments are separated by commas"}};
  const auto found = advice.find(word);
  return found == advice.end() ? std::string_view() : found->second;
}

std::string with_advice(const std::string& cause, std::string_view word) {
  const std::string_view advice = advice_for(word);
  return advice.empty() ? cause : fmt::format("{}; {}", cause, advice);
}

// What a formula shares with the definitions that it uses.
struct Context {
  const VariableList& variables;
  const Scope& scope;
  std::map<std::string_view, Formula> parsed_definitions;
  std::vector<std::string_view> open_definitions;
  std::size_t length = 0;
  int depth = 0;
  bool is_discarded = false;  // within a branch of `where` that a constant comparison rules out
};

// sum     = product {("+" | "-") product}
// product = signed {("*" | "/") signed}
// signed  = {"+" | "-"} atom ["^" signed]
// atom    = number | name | name "(" sum {"," sum} ")" | "(" sum ")" | where
// where   = "where" "(" sum ("<" | "<=" | ">" | ">=") sum "," sum "," sum ")"
class Parser {
 public:
  Parser(std::string_view text, std::string_view definition, Context& context)
      : text_(text), definition_(definition), context_(context) {}

  Formula parse() {
    context_.length += text_.size();
    if (context_.length > max_length) {
      fail(token_,
           fmt::format("the formula, with its definitions, is longer than the limit of {} bytes",
                       max_length));
    }
    advance();
    if (token_.kind == Category::end) fail(token_, "the formula is empty");
    Formula formula = sum();
    if (token_.kind != Category::end) fail_after_value();
    return formula;
  }

 private:
  [[noreturn]] void fail(const Token& place, const std::string& cause) const {
    const std::string where =
        definition_.empty() ? "" : fmt::format("in the definition of {}: ", quote(definition_));
    throw FormulaError(fmt::format("{}{}\n{}", where, cause, point_at(text_, place.offset)),
                       std::string(definition_));
  }

  bool at_decimal_comma() const {
    const Token next = read_token(text_, token_.offset + token_.text.size());
    return token_.symbol == ',' && previous_.kind == Category::number &&
           next.kind == Category::number &&
           next.offset == previous_.offset + previous_.text.size() + 1;
  }

  // A value has ended, and what follows cannot continue it.
  [[noreturn]] void fail_after_value() const {
    if (token_.symbol == ')') fail(token_, "this ')' has no '(' before it");
    if (token_.kind == Category::comparison) {
      fail(token_, "a comparison belongs only at the start of where, as in where(a < b, x, y)");
    }
    if (token_.text == "and" || token_.text == "or") fail(token_, std::string(advice_for("&")));
    if (token_.text == "if") fail(token_, std::string(advice_for("if")));
    if (at_decimal_comma()) fail(token_, "write decimals with a point, not a comma");
    if (token_.symbol == ',') fail(token_, "a comma belongs only between a function's arguments");
    if (previous_.kind == Category::number && token_.kind == Category::number) {
      fail(token_, "one number follows another, with no operator between them");
    }
    fail(token_, fmt::format("an operator is missing before {}; write a product with '*'",
                             quote(token_.text)));
  }

  Token advance() {
    previous_ = token_;
    token_ = read_token(text_, token_.offset + token_.text.size());
    if (token_.kind == Category::unknown) {
      const std::string_view word = token_.text == "." ? previous_.text : token_.text;
      fail(token_, with_advice(fmt::format("unexpected character {}", quote(token_.text)), word));
    }
    return previous_;
  }

  Formula finite(const Token& place, Formula formula) const {
    if (context_.is_discarded) return formula;
    const double value = formula.constant().value_or(0);
    if (std::isnan(value)) fail(place, fmt::format("{} has no real value here", quote(place.text)));
    if (std::isinf(value))
      fail(place, fmt::format("{} gives an infinite value here", quote(place.text)));
    return formula;
  }

  Formula sum() {
    Formula result = product();
    while (token_.symbol == '+' || token_.symbol == '-') {
      const Token sign = advance();
      result = finite(sign, sign.symbol == '+' ? result + product() : result - product());
    }
    return result;
  }

  Formula product() {
    Formula result = signed_power();
    while (token_.symbol == '*' || token_.symbol == '/') {
      const Token operation = advance();
      const Formula right = signed_power();
      if (operation.symbol == '/' && right.constant() == 0 && !context_.is_discarded) {
        fail(operation, "division by zero");
      }
      result = finite(operation, operation.symbol == '*' ? result * right : result / right);
    }
    return result;
  }

  Formula signed_power() {
    if (++context_.depth > max_depth) {
      fail(token_, fmt::format("brackets, powers and definitions nest deeper than the limit of {}",
                               max_depth));
    }
    bool negative = false;
    while (token_.symbol == '+' || token_.symbol == '-') negative ^= advance().symbol == '-';
    Formula result = atom();
    if (token_.symbol == '^') {
      const Token operation = advance();
      result = finite(operation, combine(Operation::power, result, signed_power()));
    }
    --context_.depth;
    return negative ? -result : result;
  }

  Formula atom() {
    if (token_.kind == Category::end) fail(token_, "the formula ends where a value is expected");
    const Token first = advance();
    if (first.kind == Category::number) return number(first);
    if (first.kind == Category::name)
      return finite(first, token_.symbol == '(' ? call(first) : named_value(first));
    if (first.symbol != '(')
      fail(first, fmt::format("expected a number, a name or '(', not {}", quote(first.text)));
    Formula inner = sum();
    pass(')', first);
    return inner;
  }

  void pass(char symbol, const Token& opening) {
    if (token_.kind == Category::end) fail(opening, "this '(' is never closed");
    if (token_.symbol != symbol) fail_after_value();
    advance();
  }

  double number(const Token& token) const {
    std::string digits;
    for (const char c : token.text) {  // the only character beyond ASCII is an exponent's minus
      if ((c & 0xC0) != 0x80) digits += (c & 0x80) != 0 ? '-' : c;
    }
    double value = 0;
    if (std::from_chars(digits.data(), digits.data() + digits.size(), value).ec != std::errc()) {
      fail(token, fmt::format("{} is outside the range of double precision", quote(token.text)));
    }
    return value;
  }

  // The comparison holds where test > 0 if it is strict, and elsewhere if it is not.
  struct Comparison {
    Formula test;
    bool is_strict;
  };

  Comparison comparison() {
    const Formula left = sum();
    if (token_.kind != Category::comparison) {
      if (token_.symbol != ',' && token_.symbol != ')' && token_.kind != Category::end)
        fail_after_value();
      fail(token_, "where starts with a comparison by <, <=, > or >=, as in where(a < b, x, y)");
    }
    const Token relation = advance();
    if (relation.symbol == '=') {
      fail(relation, fmt::format("{} would depend on round-off; compare with <, <=, > or >=",
                                 quote(relation.text)));
    }
    const Formula right = sum();
    if (token_.kind == Category::comparison) {
      fail(token_, "comparisons cannot be chained; write where(a < x, where(x < b, y, 0), 0)");
    }
    const bool left_leads = (relation.symbol == '>') != relation.or_equal;
    return {left_leads ? left - right : right - left, !relation.or_equal};
  }

  // The next argument of `where`, behind its gate. It need not have a value if the gate is always
  // shut, as in where(m > 0, 1/m, 0) for a parameter m that is 0.
  Formula branch(const Token& opening, const Formula& test, Operation gate) {
    if (token_.symbol == ')') fail(token_, "where takes three arguments, as in where(a < b, x, y)");
    pass(',', opening);
    if (context_.is_discarded || combine(gate, test, 1).constant() != 0)
      return combine(gate, test, sum());
    const auto checked_definitions = context_.parsed_definitions;
    context_.is_discarded = true;
    sum();
    context_.is_discarded = false;
    context_.parsed_definitions = checked_definitions;
    return 0;
  }

  Formula where() {
    const Token opening = advance();
    const auto [test, is_strict] = comparison();
    const Operation above = Operation::if_positive, below = Operation::unless_positive;
    const Formula first = branch(opening, test, is_strict ? above : below);
    const Formula second = branch(opening, test, is_strict ? below : above);
    if (token_.symbol == ',') fail(token_, "where takes three arguments, as in where(a < b, x, y)");
    pass(')', opening);
    return first + second;
  }

  Formula call(const Token& name) {
    if (const auto found = context_.scope.records.find(name.text);
        found != context_.scope.records.end()) {
      if (context_.variables.contains(name.text)) {
        fail(name, fmt::format("{} is both a variable and a record; rename one", quote(name.text)));
      }
      return look_up(Operation::record, name.text, found->second, arguments_of(name, 1)[0]);
    }
    const OperationRules* function = find_function(name.text);
    if (function == nullptr) fail_unknown_function(name);
    if (is_gate(function->operation)) return where();
    std::vector<Formula> arguments = arguments_of(name, function->arguments);
    if (function->operation == Operation::power) arguments.emplace_back(0.5);
    if (function->operation == Operation::mod && arguments[1].constant() == 0 &&
        !context_.is_discarded) {
      fail(name, "mod divides by zero");
    }
    return combine(function->operation, arguments[0],
                   arguments.size() > 1 ? arguments[1] : no_operand());
  }

  std::vector<Formula> arguments_of(const Token& name, int count) {
    const Token opening = advance();
    std::vector<Formula> arguments{sum()};
    while (token_.symbol == ',') {
      if (count == 1 && at_decimal_comma()) fail_after_value();
      advance();
      arguments.push_back(sum());
    }
    pass(')', opening);
    if (std::ssize(arguments) != count) {
      fail(name, fmt::format("{} takes {}, not {}", name.text,
                             count == 1 ? "one argument" : "two arguments", arguments.size()));
    }
    return arguments;
  }

  Formula named_value(const Token& name) {
    const auto parameter = context_.scope.parameters.find(name.text);
    const auto definition = context_.scope.definitions.find(name.text);
    const bool is_variable = context_.variables.contains(name.text);
    const bool is_parameter = parameter != context_.scope.parameters.end();
    const bool is_definition = definition != context_.scope.definitions.end();
    if (is_variable + is_parameter + is_definition > 1) {
      fail(name, fmt::format("{} is both a {} and a {}; rename one", quote(name.text),
                             is_variable ? "variable" : "parameter",
                             is_definition ? "definition" : "parameter"));
    }
    if (is_variable) return Formula::variable(name.text);
    if (is_parameter) return parameter->second;
    if (is_definition) return defined_value(name, definition->second);
    if (is_pi(name.text)) return std::numbers::pi;
    fail_unknown_name(name);
  }

  Formula defined_value(const Token& name, std::string_view text) {
    auto& parsed = context_.parsed_definitions;
    if (const auto found = parsed.find(name.text); found != parsed.end()) return found->second;
    auto& open = context_.open_definitions;
    if (auto link = std::ranges::find(open, name.text); link != open.end()) {
      std::string cycle;
      for (; link != open.end(); ++link) cycle += fmt::format("{} -> ", *link);
      fail(name, fmt::format("{} is defined by itself: {}{}", quote(name.text), cycle, name.text));
    }
    open.push_back(name.text);
    Formula value = Parser(text, name.text, context_).parse();
    open.pop_back();
    parsed.emplace(name.text, value);
    return value;
  }

  std::vector<std::string> value_names() const {
    std::vector<std::string> names = context_.variables.names();
    for (const auto& entry : context_.scope.parameters) names.push_back(entry.first);
    for (const auto& entry : context_.scope.definitions) names.push_back(entry.first);
    names.emplace_back("pi");
    return names;
  }

  [[noreturn]] void fail_unknown_function(const Token& name) const {
    if (std::ranges::count(value_names(), name.text) > 0 || is_pi(name.text)) {
      fail(token_, fmt::format("{} is not a function; write a product with '*'", quote(name.text)));
    }
    std::vector<std::string> known;
    for (const OperationRules& function : all_operations()) {
      if (!function.name.empty()) known.emplace_back(function.name);
    }
    for (const auto& entry : context_.scope.records) known.push_back(entry.first);
    const std::string cause = fmt::format("unknown function {}", quote(name.text));
    const auto nearest = nearest_word(name.text, known);
    if (!nearest || !advice_for(name.text).empty()) fail(name, with_advice(cause, name.text));
    fail(name, fmt::format("{}; did you mean '{}'?", cause, *nearest));
  }

  [[noreturn]] void fail_unknown_name(const Token& name) const {
    if (context_.scope.records.contains(name.text)) {
      fail(name, fmt::format("{0} is a record and needs brackets, as in {0}(t)", name.text));
    }
    if (find_function(name.text) != nullptr) {
      fail(name, fmt::format("{0} is a function and needs brackets, as in {0}(x)", name.text));
    }
    const std::string cause = fmt::format("unknown name {}", quote(name.text));
    if (const auto nearest = nearest_word(name.text, value_names())) {
      fail(name, fmt::format("{}; did you mean '{}'?", cause, *nearest));
    }
    if (!advice_for(name.text).empty()) fail(name, with_advice(cause, name.text));
    const std::vector<std::string>& variables = context_.variables.names();
    if (variables.empty()) fail(name, cause + "; this value must be a constant");
    constexpr std::size_t most = 12;  // names in a message
    std::string list = variables[0];
    for (std::size_t i = 1; i < std::min(variables.size(), most); ++i) list += ", " + variables[i];
    fail(name, fmt::format("{}; the variables here are {}{}", cause, list,
                           variables.size() > most ? ", ..." : ""));
  }

  std::string_view text_, definition_;
  Context& context_;
  Token token_, previous_;
};

}  // namespace

Formula parse_formula(std::string_view text, const std::vector<std::string>& variables,
                      const Scope& scope) {
  return parse_formula(text, VariableList(variables), scope);
}

Formula parse_formula(std::string_view text, const VariableList& variables, const Scope& scope) {
  Context context{.variables = variables, .scope = scope};
  return Parser(text, {}, context).parse();
}

void check_name(std::string_view name) {
  if (is_pi(name))
    throw InputError(fmt::format("the name {} is taken by the number π", quote(name)));
  const Token token = read_token(name, 0);
  if (token.kind != Category::name || token.text != name) {
    throw InputError(fmt::format(
        "{} cannot be a name: use a letter or '_', then letters, digits and '_'", quote(name)));
  }
}

void check_record_name(std::string_view name, const Scope& scope) {
  check_name(name);
  const char* owner = nullptr;
  if (find_function(name) != nullptr) owner = "a built-in function";
  if (scope.parameters.contains(name)) owner = "a parameter";
  if (scope.definitions.contains(name)) owner = "a definition";
  if (owner != nullptr) {
    throw InputError(
        fmt::format("{} is also the name of {}; rename the record", quote(name), owner));
  }
}

}  // namespace hbvm
