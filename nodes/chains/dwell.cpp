// p(d | mu, tau) = LogNormal(d | mu, tau) / W, where W sums the same over d = 1 to D.
// By Jensen's inequality E[log p(d)] >= E[log LogNormal(d)] - log E[W], and E[LogNormal(d)] is a Student's t
// in log d. That bound is not linear in the Normal-Gamma's moments, so its update is a guarded step.
#include "chains/dwell.hpp"

#include <algorithm>

#include "families/normal_gamma.hpp"
#include "vmp/detail/session.hpp"
#include "vmp/detail/special.hpp"

namespace vmp::detail {
namespace {

constexpr double largest_shape = 1e8;  // Stands for a point mass.

/// The shape of the Gamma with log E[tau] - E[log tau] = gap.
double shape_with_gap(double gap) {
  if (!(gap > 0.5 / largest_shape)) return largest_shape;
  double shape = 0.5 / gap;
  // Newton's method in 1 / shape, in which the gap is nearly linear.
  for (int iteration = 0; iteration < 6; ++iteration) {
    shape = 1 / (1 / shape + (log_minus_digamma(shape) - gap) / (shape * (1 - shape * trigamma(shape))));
  }
  return shape;
}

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

/// Steps toward the sum of the messages, which is the conjugate update corrected for the truncation, and
/// keeps a step only if the objective rose.
class GuardedUpdate final : public Update {
 public:
  explicit GuardedUpdate(VarId pair) : pair_(pair) {}

  void run(Session& session, const Slice& slice) const override {
    double objective = session.local_elbo({pair_}, slice);
    for (int count = 0; count < 3; ++count) {
      const double before = objective;
      objective = step(session, slice, before);
      if (objective - before < 1e-3) break;
    }
  }

 private:
  double step(Session& session, const Slice& slice, double before) const {
    const Table old = session.belief(pair_).natural[0], target = session.collect(pair_, slice)[0];
    const Elements elements(session.model().variables[pair_].plates, slice);
    for (int halvings = 0; halvings < 10; ++halvings) {
      std::vector<Table> natural{old};
      elements.each([&](Index e) {
        for (int more = halvings; more < 60; ++more) {
          const Eigen::Array4d row = old.row(e) + std::ldexp(1.0, -more) * (target.row(e) - old.row(e));
          if (!NormalGamma::from_natural({row.data(), 4}).is_proper()) continue;
          natural[0].row(e) = row;
          break;
        }
      });
      session.set(pair_, slice, natural);
      if (const double after = session.local_elbo({pair_}, slice); after >= before) return after;
    }
    session.set(pair_, slice, {old});
    return before;
  }

  VarId pair_;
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

  void bind(Model& model, VarId result) const override {
    const VarId id = model.variables[result].inputs[0].variable;
    if (!model.variables[id].is_latent()) return;
    model.variables[id].linear = false;
    model.variables[id].update = std::make_shared<const GuardedUpdate>(id);
  }

 private:
  Column log_lengths_;
};

bool is_normal_gamma(const Expr& dwell) {
  const VariableDeclaration* variable = named_variable(dwell);
  return variable && family_with(variable->family, variable->plates, normal_gamma_domain()->needs);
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
    if (dwell.detail().kind != Syntax::variable || !is_normal_gamma(dwell)) return {};
    return variable.add_function(dwell, site, std::make_shared<const TruncatedLogNormal>(size),
                                 {variable.port(dwell, site.as(normal_gamma_domain()))});
  };
  return std::make_shared<const DomainRules>(rules);
}

}  // namespace vmp::detail
