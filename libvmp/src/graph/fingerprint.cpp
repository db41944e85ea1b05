#include "src/graph/fingerprint.hpp"

#include <bit>

#include "src/support/hash.hpp"

namespace vmp::detail {
namespace {

/// Every NaN is one missing value, and both zeros are one number.
void add_values(Hash& hash, const Array& values) {
  hash.add(std::ssize(values.shape()));
  for (const Index extent : values.shape()) hash.add(extent);
  for (const double value : values) hash.add(std::isnan(value) ? 1 : std::bit_cast<Index>(value + 0.0));
}

void add_links(Hash& hash, const Plate& plate, Plates& hashed) {
  hash.add(plate.name());
  hash.add(plate.size());
  if (contains(hashed, plate)) return;
  hashed.push_back(plate);
  for (const Link& link : plate.links()) {
    add_links(hash, link.plate, hashed);
    hash.add_bytes(link.index.data(), link.index.size() * sizeof(std::int32_t));
  }
}

void add_formula(Hash& hash, const Expr& expression) {
  if (!expression) return hash.add(-1);
  const Syntax& syntax = expression.syntax();
  hash.add(syntax.kind);
  hash.add(syntax.name);
  hash.add(syntax.var ? syntax.var->name() : "");
  // A plate of data need not be any variable's, so its links count here too.
  Plates hashed;
  for (const Plate& plate : syntax.plates.value_or(Plates{})) add_links(hash, plate, hashed);
  if (syntax.values) add_values(hash, *syntax.values);
  hash.add(std::ssize(syntax.operands));
  for (const Expr& operand : syntax.operands) add_formula(hash, operand);
}

}  // namespace

std::uint64_t hash_of(const std::vector<Expr>& arguments) {
  Hash hash;
  for (const Expr& argument : arguments) add_formula(hash, argument);
  return hash.value();
}

std::uint64_t fingerprint(const Declarations& graph) {
  Hash hash;
  Plates hashed;
  for (const VariableDeclaration& variable : graph.variables) {
    if (!variable.is_random() && !variable.membership) continue;
    hash.add(variable.name);
    hash.add(variable.family->name());
    hash.add(static_cast<Index>(variable.arguments));
    for (const Plate& plate : variable.plates) add_links(hash, plate, hashed);
    if (variable.states) add_links(hash, *variable.states, hashed);
    if (variable.values) add_values(hash, *variable.values);
    for (const auto& bound : variable.bounds)
      if (bound) add_values(hash, *bound);
  }
  return hash.value();
}

}  // namespace vmp::detail
