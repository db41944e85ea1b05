// Twice the precision, and plug-ins that know nothing of it. tests/python/test_units.py has more models.
#include <cmath>
#include <random>
#include <vmp/nodes/declare.hpp>
#include <vmp/plugin/precise_number.hpp>
#include <vmp/vmp.hpp>

#include "support/numbers.hpp"

using namespace vmp;
using namespace vmp::plugin;

namespace {

/// A Normal about 0 but for its constant, whose message may claim another precision.
class AboutZero final : public Density {
 public:
  AboutZero(double precision, double claimed) : precision_(precision), claimed_(claimed) {}

  Column energy(const Blocks& in) const override { return -precision_ / 2 * in[0](stat::x_squared); }
  void message(int, const Blocks&, Block& out) const override { out(stat::x_squared) = -claimed_ / 2; }

 private:
  double precision_, claimed_;
};

Var about_zero(Graph& g, double precision, double claimed) {
  return declare(g, "level", {}, std::dynamic_pointer_cast<const Family>(domain::real()->family),
                 std::make_shared<AboutZero>(precision, claimed), {}, Location());
}

}  // namespace

TEST_CASE("Precise numbers keep the digits that algebra says they should") {
  std::mt19937_64 random(3);
  for (int trial = 0; trial < 200; ++trial) {
    const auto large = static_cast<double>(random() >> 16), small = static_cast<double>(random() >> 44);
    const Precise square = Precise(large) * large;
    CHECK(rounded(square - Precise(large + small) * (large - small)) == small * small);
    CHECK(rounded((square + small) / large - large) * large / small == test::near(1, 1e-6));
    CHECK(rounded(sqrt(square + large) - large) == test::near(0.5, 1e-9));
  }
}

TEST_CASE("A plug-in that knows only doubles takes part in a precise run") {
  Graph g;
  const Var level = about_zero(g, 2e-18, 2e-18), noise = gamma(g, "noise", {}, {.shape = 2, .rate = 3});
  normal(g, "y", {g.plate("row", 3)}, {.mean = level, .precision = noise})
      .observe(Array{1.7e9 - 2, 1.7e9 - 1, 1.7e9 + 3});
  // The squared errors are 14, and the level's variance adds one value's worth.
  const Fit fit = infer(g, {.tolerance = 1e-14});
  CHECK(fit[noise].mean()[0] == test::near((2 + 2.0 / 2) / (3 + 14.0 / 2), 1e-5));
}

TEST_CASE("The second run, in more precision, does not excuse a wrong message") {
  Graph g;
  normal(g, "y", {g.plate("row", 2)}, {.mean = about_zero(g, 3, 0.5), .precision = 2}).observe(Array{4, 7});
  CHECK_THROWS_AS(infer(g), InferenceError);
}

TEST_CASE("A mixture around a random walk is the same far from zero") {
  const Array noise = test::Numbers(5).whole({12, 2}, 7);
  const auto elbo = [&](double origin) {
    Graph g;
    const Plate time = g.plate("time", 12), axis = g.plate("axis", 2), kind = g.plate("kind", 2);
    const Var x = gaussian_chain(g, "x", {}, time, axis,
                                 {.start_mean = origin,
                                  .start_precision = 0.2,
                                  .dynamics = Array{1, 0, 0, 1}.reshaped({2, 2}),
                                  .precision = gamma(g, "steps", {}, {.shape = 3, .rate = 2})});
    const Var z = categorical(g, "z", {time}, {.probabilities = Array{0.3, 0.7}, .states = kind});
    const Var precision = wishart(g, "precision", {kind}, axis, {.dof = 9, .inverse_scale = 20});
    Array values = noise;
    for (double& value : values) value += origin;
    multivariate_normal(g, "y", {time}, axis, {.mean = x, .precision = precision[z]}).observe(values);
    return infer(g, {.tolerance = 1e-12, .search = false}).elbo();
  };
  CHECK(elbo(1.7e9) == test::near(elbo(0), 1e-8));
}
