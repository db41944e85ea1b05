// Normal(x | mean, precision) = sqrt(precision / 2 pi) exp(-precision (x - mean)^2 / 2).
#include <algorithm>

#include "families/gamma.hpp"
#include "families/normal_gamma.hpp"
#include "functions/functions.hpp"
#include "fused/additive_features.hpp"
#include "gaussian/confined.hpp"
#include "vmp/nodes/gaussian.hpp"
#include "vmp/nodes/special.hpp"
#include "vmp/plugin/joint.hpp"
#include "vmp/plugin/precise.hpp"

namespace vmp {
namespace detail {
namespace {

template <class Number>
class NormalRules : public FamilyOf<Number> {
 public:
  using Numbers = std::span<const Number>;
  using Results = std::span<Number>;

  void point(Family::In value, Results moments) const override {
    moments[0] = value[0];
    moments[1] = moments[0] * moments[0];
  }

  void draw(Numbers natural, Random& random, Family::Out value) const override {
    value[0] =
        std::normal_distribution<>(rounded(mean(natural)), std::sqrt(rounded(variance(natural))))(random);
  }

  double expect(Numbers natural, Results moments) const override {
    moments[0] = mean(natural);
    moments[1] = moments[0] * moments[0] + variance(natural);
    return (1 + log_two_pi + std::log(rounded(variance(natural)))) / 2;
  }

  void describe(Numbers natural, Numbers, Results quantities) const override {
    std::ranges::copy(std::array{mean(natural), 1 / variance(natural), variance(natural)},
                      quantities.begin());
  }

  void from_parameters(Numbers parameters, Results natural) const override {
    natural[0] = parameters[0] * parameters[1];
    natural[1] = -parameters[1] / 2;
  }

  static Number variance(Numbers natural) { return -0.5 / natural[1]; }
  static Number mean(Numbers natural) { return natural[0] * variance(natural); }
};

class NormalFamily final : public BothPrecisions<NormalRules>, public PartlyObservable {
 public:
  bool takes_intervals() const override { return true; }
  FamilyPtr confined_to(std::shared_ptr<const Bounds> bounds) const override {
    return truncated_normal_family(std::make_shared<const NormalFamily>(), std::move(bounds));
  }

  std::string name() const override { return "Normal"; }
  std::vector<Statistic> statistics() const override { return {{stat::x}, {stat::x_squared}}; }
  std::string objection(In) const override { return ""; }
  std::vector<Quantity> quantities() const override { return {{"mean"}, {"precision"}, {"variance"}}; }
  int parameter_count() const override { return 2; }

  double quantile(In natural, double probability) const override {
    using Rules = NormalRules<double>;
    return Rules::mean(natural) + std::sqrt(Rules::variance(natural)) * normal_quantile(probability);
  }
};

template <class Number>
class NormalDensity : public DensityOf<Number> {
 public:
  enum { child, mean, precision };

  ColumnOf<Number> energy(const BlocksOf<Number>& in) const override {
    return (in[precision](stat::log_x) - log_two_pi - in[precision](stat::x) * squared_error(in)) / 2;
  }

  void message(int to, const BlocksOf<Number>& in, BlockOf<Number>& out) const override {
    if (to == precision) {
      out(stat::log_x) = 0.5;
      out(stat::x) = -squared_error(in) / 2;
    } else {
      out(stat::x) = in[precision](stat::x) * in[to == child ? mean : child](stat::x);
      out(stat::x_squared) = -in[precision](stat::x) / 2;
    }
  }

 private:
  static ColumnOf<Number> squared_error(const BlocksOf<Number>& in) {
    return in[child](stat::x_squared) - 2 * in[child](stat::x) * in[mean](stat::x) +
           in[mean](stat::x_squared);
  }
};

/// The same density, with one joint variable for the mean and the precision.
template <class Number>
class JointNormalDensity : public DensityOf<Number> {
 public:
  enum { child, pair };

  ColumnOf<Number> energy(const BlocksOf<Number>& in) const override {
    return in[child](stat::x) * in[pair](stat::tau_mu) +
           (in[pair](stat::log_tau) - log_two_pi - in[pair](stat::tau_mu_squared) -
            in[pair](stat::tau) * in[child](stat::x_squared)) /
               2;
  }

  void message(int to, const BlocksOf<Number>& in, BlockOf<Number>& out) const override {
    if (to == child) {
      out(stat::x) = in[pair](stat::tau_mu);
      out(stat::x_squared) = -in[pair](stat::tau) / 2;
    } else {
      out(stat::tau_mu) = in[child](stat::x);
      out(stat::tau_mu_squared) = -0.5;
      out(stat::tau) = -in[child](stat::x_squared) / 2;
      out(stat::log_tau) = 0.5;
    }
  }
};

}  // namespace
}  // namespace detail

Domain domain::real() {
  const auto family = std::make_shared<const detail::NormalFamily>();
  return std::make_shared<const detail::DomainRules>(detail::DomainRules{
      .family = family,
      .needs = family->statistics(),
      .advice = "a constant, a Normal or Gamma variable, exp(), or sums, products and dot products of those",
      .formula = detail::real_formula,
      .takes_normal_form = true});
}

Var normal(Graph& graph, const std::string& name, const Plates& plates, const NormalParameters& parameters,
           const Location& where) {
  const auto family = std::make_shared<const detail::NormalFamily>();
  detail::Declaring variable(graph, {name, plates, family}, where);
  if (!parameters.mean_and_precision) {
    const auto density = std::make_shared<const plugin::BothPrecisions<detail::NormalDensity>>();
    const std::vector<detail::Input> inputs{
        {{"mean", parameters.mean, domain::real()}},
        {{"precision", parameters.precision, detail::strictly_positive()}}};
    if (detail::add_additive_features(variable, parameters.mean, parameters.precision)) {
      detail::note_general_form(variable, density, family->statistics(), inputs);
    } else {
      variable.add_density(density, family->statistics(), inputs);
    }
  } else if (parameters.mean || parameters.precision) {
    variable.refuse("give either mean_and_precision, or mean and precision, but not both");
  } else {
    variable.add_density(
        std::make_shared<const plugin::BothPrecisions<detail::JointNormalDensity>>(), family->statistics(),
        {{{"mean and precision", parameters.mean_and_precision, detail::normal_gamma_domain()}}});
  }
  return variable.finish({parameters.mean, parameters.precision, parameters.mean_and_precision});
}

}  // namespace vmp
