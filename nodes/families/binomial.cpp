// Binomial(x | n, p) = choose(n, x) p^x (1 - p)^(n - x).
#include <fmt/format.h>

#include "families/categorical.hpp"
#include "vmp/nodes/discrete.hpp"
#include "vmp/nodes/special.hpp"
#include "vmp/plugin/subset.hpp"

namespace vmp {
namespace detail {
namespace {

constexpr std::string_view outcomes = "failures and successes", log_choose = "log choose";

/// Not a Family of single values, since each element has its own number of trials.
class BinomialFamily final : public VariableFamily, public Divisible {
 public:
  std::string name() const override { return "Binomial"; }
  bool can_be_latent() const override { return false; }
  std::vector<Part> parts(const Plates& plates) const override {
    return {{plates, {{outcomes, 2}, {log_choose}}}};
  }

  std::string check(const Values& values, Index& element) const override {
    for (element = 0; element < values.elements; ++element) {
      if (values.is_missing(element)) continue;
      std::string rule = state_objection(*values[element], trials[element] + 1);
      if (!rule.empty()) return rule;
    }
    return "";
  }

  void set_point(const Values& values, Belief& belief) const override {
    belief.moments[0] = 0;
    for (Index i = 0; i < values.elements; ++i) {
      if (values.is_missing(i)) continue;
      const double x = *values[i], n = static_cast<double>(trials[i]);
      belief.moments[0].row(i) << n - x, x, log_gamma(n + 1) - log_gamma(x + 1) - log_gamma(n - x + 1);
    }
  }

  double update(Belief&, const std::vector<Elements>&) const override {
    throw ModelError("a Binomial variable has no posterior");
  }

  void sample(const Belief& belief, Random& random, double* values) const override {
    for (Index i = 0; i < std::ssize(trials); ++i) {
      const double probability = 1 / (1 + std::exp(belief.natural[0](i, 0) - belief.natural[0](i, 1)));
      values[i] = static_cast<double>(std::binomial_distribution<Index>(trials[i], probability)(random));
    }
  }

  FamilyPtr for_subset(const Subset& subset, const Plates& plates) const override {
    const auto some = std::make_shared<BinomialFamily>();
    for (const Index element : subset.elements(plates)) some->trials.push_back(trials[element]);
    return some;
  }

  std::vector<Index> trials;
};

class BinomialDensity final : public Density {
 public:
  Column energy(const Blocks& in) const override { return counts_->energy(in) + in[0](log_choose); }

  void message(int to, const Blocks& in, Block& out) const override {
    counts_->message(to, in, out);
    if (to == 0) out(log_choose) = 1;
  }

  std::optional<Table> misfit(const Blocks& in) const override {
    const auto log_p = in[1].all(stat::log_p), seen = in[0].all(outcomes);
    return seen.col(1) - seen.rowwise().sum() / (1 + (log_p.col(0) - log_p.col(1)).min(700).exp());
  }

 private:
  std::shared_ptr<const Density> counts_ = counts_density(outcomes);
};

}  // namespace
}  // namespace detail

Var binomial(Graph& graph, const std::string& name, const Plates& plates,
             const BinomialParameters& parameters, const Location& where) {
  const auto family = std::make_shared<detail::BinomialFamily>();
  detail::Declaring variable(graph, {name, plates, family}, where);
  const detail::VarId given = variable.lower(parameters.trials, {"trials", domain::constant(-1), plates});
  const detail::Variable& trials = variable[given];
  const detail::IndexMap trials_of(plates, trials.plates);
  for (Index i = 0; i < detail::count(plates); ++i) {
    const double n = (*trials.values)[trials_of[i]];
    if (n != std::floor(n) || n > 1e15)
      variable.refuse(fmt::format("{} is not a possible number of trials", n));
    family->trials.push_back(static_cast<Index>(n));
  }
  variable.add_density(std::make_shared<const detail::BinomialDensity>(), family->parts(plates)[0].statistics,
                       {{{"probability", parameters.probability, domain::probability()}}});
  return variable.finish({parameters.trials, parameters.probability});
}

}  // namespace vmp
