#include "support/declaring.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "vmp/plugin/normal_form.hpp"

namespace vmp {
namespace detail {
namespace {

/// Values that stay as they are given.
class ConstantFamily final : public Family {
 public:
  ConstantFamily(double above, Shape shape) : above_(above), shape_(std::move(shape)) {}

  std::string name() const override { return "constant"; }
  Shape value_shape() const override { return shape_; }
  std::vector<Statistic> statistics() const override { return {{stat::x, shape_size(shape_)}}; }
  std::string objection(In value) const override {
    const bool fits = std::ranges::all_of(value, [&](double entry) { return entry > above_; });
    if (fits) return "";
    return above_ == -std::numeric_limits<double>::min() ? "0 or more"
                                                         : fmt::format("greater than {}", above_);
  }
  void point(In value, Out moments) const override { std::ranges::copy(value, moments.begin()); }
  void draw(In, Random&, Out) const override { throw ModelError("a constant cannot be drawn"); }

 private:
  double above_;
  Shape shape_;
};

}  // namespace

std::optional<Plate> states_of(const Expr& probabilities) {
  if (!probabilities) return {};
  const Syntax& syntax = probabilities.syntax();
  if (const Variable* variable = named_variable(probabilities))
    return variable->family->is_discrete() ? std::nullopt : variable->states;
  if (syntax.kind == Syntax::call)
    return syntax.plates ? std::optional(syntax.plates->front()) : std::nullopt;
  if (syntax.kind == Syntax::constant) {
    const bool is_vector = !syntax.values->shape().empty() && !is_numbers(probabilities);
    return is_vector ? std::optional(make_plate("state", syntax.values->shape().back())) : std::nullopt;
  }
  for (const Expr& operand : syntax.operands)
    if (auto states = states_of(operand)) return states;
  return {};
}

bool has_statistic(const Variable& variable, std::string_view statistic) {
  return std::ranges::count(variable.family->parts(variable.plates)[0].statistics, statistic,
                            &Statistic::name) > 0;
}

bool varies_beyond(const Expr& expression, const Plates& plates, const Plate& item) {
  return std::ranges::any_of(plates_of(expression),
                             [&](const Plate& plate) { return !reaches(with(plates, item), plate); });
}

}  // namespace detail

Domain domain::constant(double above, const Shape& shape) {
  const auto family = std::make_shared<const detail::ConstantFamily>(above, shape);
  return std::make_shared<const plugin::DomainRules>(plugin::DomainRules{
      .family = family, .needs = family->statistics(), .advice = "a constant", .constant_only = true});
}

Var declare(Graph& graph, const std::string& name, const Plates& plates,
            const std::shared_ptr<const Family>& family, const std::shared_ptr<const Density>& density,
            const std::vector<Parameter>& parameters, const Location& where) {
  plugin::Declaring variable(graph, {name, plates, family}, where);
  std::vector<plugin::Input> inputs;
  std::vector<Expr> arguments;
  for (const Parameter& parameter : parameters) {
    inputs.push_back({parameter});
    arguments.push_back(parameter.value);
  }
  variable.add_density(density, family->statistics(), inputs);
  return variable.finish(arguments);
}

}  // namespace vmp
