// p(d | mu, tau) = LogNormal(d | mu, tau) / W, where W sums the same over d = 1 to D.
// By Jensen's inequality E[log p(d)] >= E[log LogNormal(d)] - log E[W], and E[LogNormal(d)] is a Student's t
// in log d. That bound is not linear in the Normal-Gamma's moments, so the runtime steps toward its messages.
#include "chains/dwell.hpp"

#include <algorithm>

#include "families/normal_gamma.hpp"
#include "support/gamma_functions.hpp"
#include "vmp/nodes/special.hpp"
#include "vmp/plugin/search.hpp"

namespace vmp::detail {
namespace {

/// log E[W] for one row of moments, and its gradient in them.
class Normaliser {
 public:
  Normaliser(const Block& pair, Index row, const Column& log_lengths)
      : tau_(pair(stat::tau)[row]),
        mean_(pair(stat::tau_mu)[row] / tau_),
        spread_(1 + std::max(pair(stat::tau_mu_squared)[row] - tau_ * mean_ * mean_, 0.0)),
        shape_(shape_with_gap(std::log(tau_) - pair(stat::log_tau)[row])),
        deviation_(log_lengths - mean_),
        ratio_(deviation_.square() * (tau_ / (2 * shape_ * spread_))),
        log_ratio_(ratio_.log1p()) {
    const Column log_terms = -log_lengths - (shape_ + 0.5) * log_ratio_;
    const double top = log_terms.maxCoeff();
    shares_ = (log_terms - top).max(-300).exp();
    value_ = top + std::log(shares_.sum()) + log_half_step(shape_) +
             (std::log(tau_ / (shape_ * spread_)) - log_two_pi) / 2;
    shares_ /= shares_.sum();
  }

  double value() const { return value_; }

  void add_gradient(double weight, Block& out, Index row) const {
    const Column damped = shares_ * (shape_ + 0.5) / (1 + ratio_);
    const double pull = (damped * ratio_).sum();
    const double by_mean = (damped * deviation_).sum() * tau_ / (shape_ * spread_);
    const double by_spread = (pull - 0.5) / spread_, by_tau = (0.5 - pull) / tau_;
    const double by_shape =
        digamma(shape_ + 0.5) - digamma(shape_) + (pull - 0.5) / shape_ - (shares_ * log_ratio_).sum();
    const double by_gap = by_shape / (1 / shape_ - trigamma(shape_));
    out(stat::tau_mu)[row] += weight * (by_mean / tau_ - 2 * mean_ * by_spread);
    out(stat::tau_mu_squared)[row] += weight * by_spread;
    out(stat::tau)[row] += weight * (by_tau + (by_gap - by_mean * mean_) / tau_ + by_spread * mean_ * mean_);
    out(stat::log_tau)[row] -= weight * by_gap;
  }

 private:
  double tau_, mean_, spread_, shape_, value_;
  Column deviation_, ratio_, log_ratio_, shares_;
};

class TruncatedLogNormal final : public Function {
 public:
  explicit TruncatedLogNormal(Index longest)
      : log_lengths_(
            Column::NullaryExpr(longest, [](Index d) { return std::log(static_cast<double>(d + 1)); })) {}

  std::vector<Statistic> statistics() const override { return {{stat::log_p, log_lengths_.size()}}; }

  void forward(const Blocks& in, Block& out) const override {
    const Block& pair = in[0];
    for (Index row = 0; row < pair.rows(); ++row) {
      const double level = (pair(stat::log_tau)[row] - log_two_pi - pair(stat::tau_mu_squared)[row]) / 2;
      out.all(stat::log_p).row(row) =
          log_lengths_ * (pair(stat::tau_mu)[row] - 1 - pair(stat::tau)[row] / 2 * log_lengths_) +
          (level - Normaliser(pair, row, log_lengths_).value());
    }
  }

  void backward(int, const Blocks& in, const Block& message, Block& out) const override {
    for (Index row = 0; row < out.rows(); ++row) {
      const Column counts = message.all(stat::log_p).row(row);
      out(stat::tau_mu)[row] = (counts * log_lengths_).sum();
      out(stat::tau_mu_squared)[row] = -counts.sum() / 2;
      out(stat::tau)[row] = -(counts * log_lengths_.square()).sum() / 2;
      out(stat::log_tau)[row] = counts.sum() / 2;
      Normaliser(in[0], row, log_lengths_).add_gradient(-counts.sum(), out, row);
    }
  }

 private:
  Column log_lengths_;
};

bool is_normal_gamma(const Expr& dwell) {
  const Variable* variable = named_variable(dwell);
  return variable && has_statistic(*variable, stat::tau_mu_squared);
}

}  // namespace

std::optional<Plate> dwell_lengths(const Expr& dwell, Index max_dwell) {
  if (is_normal_gamma(dwell))
    return max_dwell > 0 ? std::optional(make_plate("dwell", max_dwell)) : std::nullopt;
  const std::optional<Plate> lengths = states_of(dwell);
  return lengths && lengths->size() > 0 && (max_dwell == 0 || max_dwell == lengths->size()) ? lengths
                                                                                            : std::nullopt;
}

Domain dwell_domain(const Plate& lengths) {
  DomainRules rules = *domain::probabilities(lengths);
  rules.advice = "constant probabilities, a Dirichlet variable or a Normal-Gamma variable";
  rules.formula = [size = lengths.size()](Declaring& variable, const Expr& dwell,
                                          const Site& site) -> std::optional<VarId> {
    if (dwell.syntax().kind != Syntax::variable || !is_normal_gamma(dwell)) return {};
    Port pair = variable.port(dwell, site.as(normal_gamma_domain()));
    pair.dependence = Dependence::general;
    return variable.add_function(dwell, site, std::make_shared<const TruncatedLogNormal>(size), {pair});
  };
  return std::make_shared<const DomainRules>(rules);
}

}  // namespace vmp::detail
