// The paper's posterior for a running product: a Gamma for each innovation. One pass updates them in order,
// each given all the others. The data pin down products rather than single innovations, so the bound is
// loose.
#include "chains/running_product.hpp"
#include "vmp/nodes/special.hpp"

namespace vmp::detail {
namespace {

class FactorisedWalkFamily final : public RunningProductFamily {
 public:
  using RunningProductFamily::RunningProductFamily;

  std::string name() const override { return "factorised running product"; }
  FamilyPtr for_subset(const Subset& subset, const Plates& plates) const override {
    return std::make_shared<const FactorisedWalkFamily>(subset.of(chains()), subset.of(plates.back()));
  }

 private:
  /// Each innovation's shape, which with its mean gives its posterior.
  Index extra_columns() const override { return 1; }

  double update_walks(Belief& belief, std::span<const Sequence> sequences) const override {
    double entropy = 0;
    for (const Sequence& sequence : sequences) entropy += update_walk(belief, sequence);
    return entropy;
  }

  static double update_walk(Belief& belief, const Sequence& sequence) {
    const Table& natural = belief.natural[0];
    Table& moments = belief.moments[0];
    const Index first = sequence.first, end = first + sequence.length;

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
      const double rate = is_start ? shape : prior(belief, t).rate + moments(t, x_column) * x;
      std::array<double, 2> phi{};
      entropy += gamma_family.expect(std::array{-rate, shape - 1}, phi);
      x *= phi[x_column];
      log_x += phi[log_column];
      moments.row(t) << x, log_x, phi[x_column], phi[log_column];
      belief.extra[0](t) = shape;
    }
    return entropy;
  }

  void draw_walk(const Belief& belief, const Sequence& sequence, Random& random,
                 double* values) const override {
    double x = 1;
    for (Index t = sequence.first; t < sequence.first + sequence.length; ++t) {
      const double shape = belief.extra[0](t);
      values[t] = x *= draw_gamma(shape, shape / belief.moments[0](t, innovation_column), random);
    }
  }

  Column variance_log(const Belief& belief) const override {
    Column variance(belief.moments[0].rows());
    each_sequence(belief, [&](const Sequence& sequence) {
      double total = 0;
      for (Index t = sequence.first; t < sequence.first + sequence.length; ++t) {
        const bool is_forecast = t >= sequence.first + sequence.informed;
        variance[t] = total += trigamma(is_forecast ? prior(belief, t).shape : belief.extra[0](t));
      }
    });
    return variance;
  }
};

}  // namespace

std::shared_ptr<const RunningProductFamily> factorised_walk_family(const Plates& outer, const Plate& steps) {
  return std::make_shared<const FactorisedWalkFamily>(outer, steps);
}

}  // namespace vmp::detail
