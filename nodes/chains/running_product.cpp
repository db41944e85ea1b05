// x_t = the product of phi_j for j <= t within a sequence, with independent phi_j ~ Gamma(shape, rate).
// The posterior is a Gamma for each phi. One pass updates them in order, each given all the others.
#include <algorithm>

#include "chains/sequences.hpp"
#include "families/gamma.hpp"
#include "support/special.hpp"

namespace vmp {
namespace detail {
namespace {

constexpr std::string_view innovation = "innovation", log_innovation = "log innovation";
constexpr Index steps_per_thread = 2048;

class RunningProductFamily final : public SequenceFamily {
 public:
  enum { innovation_column = 2, log_innovation_column };

  using SequenceFamily::SequenceFamily;

  std::string name() const override { return "running product"; }
  bool is_conjugate() const override { return false; }
  std::vector<Part> parts(const Plates&) const override {
    return {{steps(), {{stat::x}, {stat::log_x}, {innovation}, {log_innovation}}}};
  }

  std::string check(const Values& values, Index& element) const override {
    for (element = 0; element < values.elements; ++element)
      if (!(*values[element] > 0)) return "positive";
    return "";
  }

  void set_point(const Values& values, Belief& belief) const override {
    each_sequence([&](const Sequence& sequence) {
      for (Index t = sequence.first; t < sequence.first + sequence.length; ++t) {
        const double x = *values[t], phi = t == sequence.first ? x : x / *values[t - 1];
        belief.moments[0].row(t) << x, std::log(x), phi, std::log(phi);
      }
    });
  }

  /// `extra` holds each innovation's shape, which with its mean gives its posterior.
  double update(Belief& belief, const std::vector<Elements>& slice) const override {
    if (belief.extra.empty()) belief.extra = {Table::Zero(belief.natural[0].rows(), 1)};
    double entropy = 0;
    each_chain(slice[0], [&](Index chain) {
      sum_sequences(chain, steps_per_thread, {&entropy, 1}, [&](const Sequence& sequence, double* sum) {
        *sum += update_sequence(belief, sequence);
      });
    });
    return entropy;
  }

  void sample(const Belief& belief, Random& random, double* values) const override {
    each_sequence([&](const Sequence& sequence) {
      double x = 1;
      for (Index t = sequence.first; t < sequence.first + sequence.length; ++t) {
        // Without a posterior, the natural parameters are those of the prior.
        const auto [shape, rate] = belief.extra.empty() ? prior(belief, t) : posterior(belief, t);
        values[t] = x = std::clamp(x * draw_gamma(shape, rate, random), 1e-300, 1e300);
      }
    });
  }

  std::vector<std::string> field_names() const override {
    return {"mean", "mean_log", "variance_log", "shape", "rate"};
  }

  Field field(const std::string& name, const Belief& belief) const override {
    if (name == "mean") return {belief.moments[0].col(x_column)};
    if (name == "mean_log") return {belief.moments[0].col(log_column)};
    if (name == "shape") return {belief.extra[0]};
    if (name == "rate") return {belief.extra[0] / belief.moments[0].col(innovation_column)};
    Table variance = belief.extra[0].unaryExpr(&trigamma);
    each_sequence([&](const Sequence& sequence) {
      for (Index t = sequence.first + 1; t < sequence.first + sequence.length; ++t)
        variance(t) += variance(t - 1);
    });
    return {variance};
  }

 private:
  static GammaShapeRate prior(const Belief& belief, Index t) {
    return {belief.natural[0](t, log_innovation_column) + 1, -belief.natural[0](t, innovation_column)};
  }
  static GammaShapeRate posterior(const Belief& belief, Index t) {
    return {belief.extra[0](t), belief.extra[0](t) / belief.moments[0](t, innovation_column)};
  }

  static double update_sequence(Belief& belief, const Sequence& sequence) {
    const Table& natural = belief.natural[0];
    Table& moments = belief.moments[0];
    const Index first = sequence.first, end = first + sequence.length;
    if (first == end) return 0;

    // Backward, with the old innovations: the later counts, and the later rate per unit of x_t.
    // The columns of x and log x hold these until the forward pass replaces them.
    double later_count = 0, later_rate = 0;
    for (Index t = end; t-- > first;) {
      moments(t, log_column) = later_count += natural(t, log_column);
      moments(t, x_column) = later_rate -= natural(t, x_column);
      later_rate *= moments(t, innovation_column);
    }

    const GammaFamily gamma_family;
    const bool is_start = belief.extra[0](first) == 0;
    double x = 1, log_x = 0, entropy = 0;
    for (Index t = first; t < end; ++t) {
      const double shape = prior(belief, t).shape + moments(t, log_column);
      // Starting at a mean of 1 keeps a long product finite, whatever the prior's mean.
      const double rate = is_start ? shape : prior(belief, t).rate + moments(t, x_column) * x;
      std::array<double, 2> phi{};
      entropy += gamma_family.expect(std::array{-rate, shape - 1}, phi);
      moments.row(t) << (x *= phi[x_column]), (log_x += phi[log_column]), phi[x_column], phi[log_column];
      belief.extra[0](t) = shape;
    }
    return entropy;
  }
};

}  // namespace
}  // namespace detail

Var running_product(Graph& graph, const std::string& name, const Plates& plates, const Plate& steps,
                    const GammaParameters& innovation, const Location& where) {
  const auto family = std::make_shared<const detail::RunningProductFamily>(plates, steps);
  detail::Declaring variable(graph, {name, where, family->steps(), family});
  add_gamma_density(variable, innovation, detail::innovation, detail::log_innovation);
  return variable.finish();
}

}  // namespace vmp
