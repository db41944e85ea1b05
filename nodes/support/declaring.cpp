#include "support/declaring.hpp"

#include <fmt/format.h>

#include <algorithm>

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
  if (const Variable* variable = named_variable(probabilities)) return variable->states;
  if (syntax.kind == Syntax::select) return states_of(syntax.operands[0]);
  if (syntax.kind == Syntax::call && syntax.plates) return syntax.plates->front();
  if (syntax.kind != Syntax::constant || syntax.values->shape().empty()) return {};
  return make_plate("state", syntax.values->shape().back());
}

bool has_statistic(const Variable& variable, std::string_view statistic) {
  return std::ranges::count(variable.family->parts(variable.plates)[0].statistics, statistic,
                            &Statistic::name) > 0;
}

bool varies_beyond(const Expr& expression, Plates plates, const Plate& item) {
  if (!expression) return false;
  const Syntax& syntax = expression.syntax();
  const Plates own = syntax.var                        ? syntax.var->plates()
                     : syntax.kind == Syntax::constant ? syntax.plates.value_or(Plates{})
                                                       : Plates{};
  plates = with(plates, item);
  if (std::ranges::any_of(own, [&](const Plate& plate) { return !reaches(plates, plate); })) return true;
  if (syntax.kind == Syntax::select) plates = with(plates, named_variable(*syntax.var)->states);
  if (syntax.plates && syntax.kind != Syntax::constant) plates = with(plates, syntax.plates->front());
  return std::ranges::any_of(syntax.operands,
                             [&](const Expr& operand) { return varies_beyond(operand, plates, item); });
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
