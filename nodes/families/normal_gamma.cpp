// NormalGamma(mu, tau) = Normal(mu | mean, precision_scale * tau) Gamma(tau | shape, rate).
#include "families/normal_gamma.hpp"

#include <algorithm>

#include "families/gamma.hpp"
#include "vmp/nodes/gaussian.hpp"
#include "vmp/nodes/special.hpp"

namespace vmp {
namespace detail {
namespace {

class NormalGammaFamily final : public Family {
 public:
  std::string name() const override { return "Normal-Gamma"; }
  Shape value_shape() const override { return {2}; }
  std::vector<Statistic> statistics() const override {
    return {{stat::tau_mu}, {stat::tau_mu_squared}, {stat::tau}, {stat::log_tau}};
  }
  std::string objection(In value) const override {
    return value[1] > 0 ? "" : "a mean and a positive precision";
  }

  void point(In value, Out moments) const override {
    const double mu = value[0], tau = value[1];
    std::ranges::copy(std::array{tau * mu, tau * mu * mu, tau, std::log(tau)}, moments.begin());
  }

  void draw(In natural, Random& random, Out value) const override {
    const auto q = NormalGamma::from_natural(natural);
    value[1] = draw_gamma(q.shape, q.rate, random);
    value[0] = std::normal_distribution<>(q.mean, 1 / std::sqrt(q.precision_scale * value[1]))(random);
  }

  double expect(In natural, Out moments) const override {
    const auto q = NormalGamma::from_natural(natural);
    const double tau = q.shape / q.rate, log_tau = digamma(q.shape) - std::log(q.rate);
    std::ranges::copy(std::array{tau * q.mean, tau * q.mean * q.mean + 1 / q.precision_scale, tau, log_tau},
                      moments.begin());
    return gamma_entropy(q.shape) - std::log(q.rate) +
           (1 + log_two_pi - std::log(q.precision_scale) - log_tau) / 2;
  }

  std::vector<Quantity> quantities() const override {
    return {{"mean"}, {"precision_scale"}, {"shape"}, {"rate"}, {"mean_precision"}, {"mean_log_precision"}};
  }
  void describe(In natural, In moments, Out quantities) const override {
    const auto q = NormalGamma::from_natural(natural);
    std::ranges::copy(std::array{q.mean, q.precision_scale, q.shape, q.rate, moments[2], moments[3]},
                      quantities.begin());
  }

  int parameter_count() const override { return 4; }
  void from_parameters(In parameters, Out natural) const override {
    const double mean = parameters[0], scale = parameters[1];
    std::ranges::copy(
        std::array{scale * mean, -scale / 2, -parameters[3] - scale * mean * mean / 2, parameters[2] - 0.5},
        natural.begin());
  }
};

class NormalGammaDensity final : public Density {
 public:
  enum { child, mean, precision_scale, shape, rate };

  Column energy(const Blocks& in) const override {
    const auto m = in[mean](stat::x), scale = in[precision_scale](stat::x), a = in[shape](stat::x),
               b = in[rate](stat::x);
    const Block& pair = in[child];
    return a * b.log() - a.unaryExpr(&log_gamma) + (scale.log() - log_two_pi) / 2 +
           (a - 0.5) * pair(stat::log_tau) - b * pair(stat::tau) -
           scale / 2 *
               (pair(stat::tau_mu_squared) - 2 * m * pair(stat::tau_mu) + m.square() * pair(stat::tau));
  }

  void message(int, const Blocks& in, Block& out) const override {
    const auto m = in[mean](stat::x), scale = in[precision_scale](stat::x);
    out(stat::tau_mu) = scale * m;
    out(stat::tau_mu_squared) = -scale / 2;
    out(stat::tau) = -in[rate](stat::x) - scale * m.square() / 2;
    out(stat::log_tau) = in[shape](stat::x) - 0.5;
  }
};

}  // namespace

Domain normal_gamma_domain() {
  const auto family = std::make_shared<const NormalGammaFamily>();
  return std::make_shared<const DomainRules>(
      DomainRules{family, family->statistics(), "a Normal-Gamma variable"});
}

}  // namespace detail

Var normal_gamma(Graph& graph, const std::string& name, const Plates& plates,
                 const NormalGammaParameters& parameters, const Location& where) {
  return declare(graph, name, plates, std::make_shared<const detail::NormalGammaFamily>(),
                 std::make_shared<const detail::NormalGammaDensity>(),
                 {{"mean", parameters.mean, domain::constant()},
                  {"precision_scale", parameters.precision_scale, domain::constant(0)},
                  {"shape", parameters.shape, domain::constant(0)},
                  {"rate", parameters.rate, domain::constant(0)}},
                 where);
}

}  // namespace vmp
