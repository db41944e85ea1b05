// What is known of the distribution of a formula under the posterior.
#include <algorithm>

#include "functions/functions.hpp"

namespace vmp::detail {
namespace {

/// Whether the statistics of its values open with x and `second`.
bool opens_with_x_and(const Variable& variable, std::string_view second) {
  const std::vector<Statistic> statistics = variable.family->parts(variable.plates)[0].statistics;
  return statistics.size() > 1 && statistics[0].name == stat::x && statistics[1].name == second;
}

/// Whether a family gives these moments at these natural parameters.
bool gives(const Family& family, const std::vector<double>& natural, double first, double last) {
  Index width = 0;
  for (const Statistic& statistic : family.statistics()) width += statistic.width;
  if (!family.can_be_latent() || width != std::ssize(natural)) return false;
  std::vector<double> moments(natural.size());
  family.expect(natural, moments);
  return std::abs(moments.front() - first) < 1e-9 && std::abs(moments.back() - last) < 1e-9;
}

}  // namespace

bool has_gaussian_posterior(const Variable& variable) {
  if (!opens_with_x_and(variable, stat::x_squared)) return false;
  const auto* family = dynamic_cast<const Family*>(variable.family.get());
  if (!family) return dynamic_cast<const PathFamily*>(variable.family.get()) != nullptr;
  // A truncated Normal has the same statistics, but other moments. This one has mean -1 and variance 100.
  const Index size = family->statistics()[0].width;
  std::vector<double> natural(size, -0.01);
  natural.resize(size + size * size);
  for (Index i = 0; i < size; ++i) natural[size + i * (size + 1)] = -0.005;
  return gives(*family, natural, -1, 101);
}

bool has_gamma_posterior(const Variable& variable) {
  constexpr double digamma_of_1 = -0.57721566490153286;
  const auto* family = dynamic_cast<const Family*>(variable.family.get());
  return family && opens_with_x_and(variable, stat::log_x) && gives(*family, {-1, 0}, 1, digamma_of_1);
}

void check_gamma_posterior(const Structure& graph, VarId variable, VarId child) {
  if (has_gamma_posterior(graph[variable])) return;
  throw ModelError(
      graph.cite(variable) + " is a parent of " + graph.cite(child) +
      " that needs a Gamma posterior, so it cannot also be a shape or have a real power in a Poisson rate");
}

bool is_gaussian(const Expr& expression, bool given_states) {
  const auto varies = given_states ? has_continuous : is_random;
  if (!varies(expression)) return true;
  if (const Variable* variable = leaf_variable(expression)) return has_gaussian_posterior(*variable);
  const Syntax& syntax = expression.syntax();
  const bool is_product = syntax.kind == Syntax::multiply || syntax.kind == Syntax::dot;
  const bool is_selection = syntax.kind == Syntax::cases || syntax.kind == Syntax::select;
  return std::ranges::all_of(syntax.operands,
                             [&](const Expr& each) { return is_gaussian(each, given_states); }) &&
         (syntax.kind == Syntax::add || syntax.kind == Syntax::sum ||
          (is_product && std::ranges::count_if(syntax.operands, varies) == 1) ||
          (is_selection && !varies(syntax.operands.back())) ||
          (syntax.kind == Syntax::power && is_zero_or_one(syntax.operands[1])));
}

std::optional<Plate> dimensions_of(const Expr& expression) {
  if (const Variable* variable = leaf_variable(expression))
    return variable->family->value_shape().empty() ? std::nullopt : variable->states;
  for (const Expr& operand : expression.syntax().operands)
    if (auto dimensions = operand ? dimensions_of(operand) : std::nullopt) return dimensions;
  return {};
}

}  // namespace vmp::detail
