// A node of your own, from public headers alone: the Rayleigh distribution of a spike's amplitude,
//   p(x | precision) = precision x exp(-precision x^2 / 2).
// It gets plates, missing data, mixtures, sampling and saving from the runtime.
#include <vmp/nodes/declare.hpp>

#include "common.hpp"

using vmp::stat::log_x, vmp::stat::x, vmp::stat::x_squared;

// The family says what a value is, and which functions of it the density needs.
class RayleighFamily final : public vmp::Family {
 public:
  std::string name() const override { return "Rayleigh"; }
  bool can_be_latent() const override { return false; }
  std::vector<vmp::Statistic> statistics() const override { return {{x_squared}, {log_x}}; }
  std::string objection(In value) const override { return value[0] > 0 ? "" : "positive"; }

  void point(In value, Out moments) const override {
    moments[0] = value[0] * value[0];
    moments[1] = std::log(value[0]);
  }

  // `natural` holds the coefficients of the statistics in the log density.
  void draw(In natural, vmp::Random& random, Out value) const override {
    value[0] = std::sqrt(std::exponential_distribution<>(-natural[0])(random));
  }
};

// The density gives the expected log density, and its gradient in each variable's moments.
class RayleighDensity final : public vmp::Density {
 public:
  enum { child, precision };

  vmp::Column energy(const vmp::Blocks& in) const override {
    return in[precision](log_x) + in[child](log_x) - in[precision](x) * in[child](x_squared) / 2;
  }

  void message(int to, const vmp::Blocks& in, vmp::Block& out) const override {
    out(log_x) = 1;
    if (to == child) out(x_squared) = -in[precision](x) / 2;
    if (to == precision) out(x) = -in[child](x_squared) / 2;
  }
};

vmp::Var rayleigh(vmp::Graph& g, const std::string& name, const vmp::Plates& plates,
                  const vmp::Expr& precision, const vmp::Location& where = vmp::Location()) {
  return declare(g, name, plates, std::make_shared<RayleighFamily>(), std::make_shared<RayleighDensity>(),
                 {{"precision", precision, vmp::domain::positive()}}, where);
}

// Spikes of two neurons on one electrode.
vmp::Graph two_neurons(const std::vector<double>& amplitudes) {
  vmp::Graph g;
  auto spike = g.plate("spike", std::ssize(amplitudes)), neuron = g.plate("neuron", 2);
  auto z = categorical(g, "z", {spike}, {.probabilities = dirichlet(g, "share", {}, neuron, {1})});
  auto precision = gamma(g, "precision", {neuron}, {.shape = 1, .rate = 1});
  rayleigh(g, "amplitude", {spike}, precision[z]).observe(amplitudes);
  return g;
}

int main() {
  const vmp::NodeCheck check = vmp::check_node(two_neurons({0.4, 2.5, vmp::missing, 1.3})["amplitude"]);
  for (const std::string& problem : check.problems) fmt::print("{}\n", problem);
  claim(check.passed(), fmt::format("the node passes {} comparisons", check.comparisons));

  Dice dice;
  std::vector<double> amplitudes(2000);
  for (double& amplitude : amplitudes)
    amplitude = (dice.uniform() < 0.5 ? 1 : 5) * std::hypot(dice.normal(), dice.normal());
  const auto [low, high] = std::ranges::minmax(vmp::infer(two_neurons(amplitudes))["precision"].mean());
  fmt::print("scales {:.2f} and {:.2f}\n", 1 / std::sqrt(high), 1 / std::sqrt(low));
  claim(std::abs(high - 1) < 0.15 && std::abs(25 * low - 1) < 0.15,
        "a mixture of them finds the scales 1 and 5");
}
