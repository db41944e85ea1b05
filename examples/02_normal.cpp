// A Normal with unknown mean and precision, in two ways. Separate variables get separate posteriors, which
// is the "mean-field" approximation. A Normal-Gamma pair gets a joint one, which here is exact.
#include "common.hpp"

int main() {
  Dice dice;
  std::vector<double> heights(200);
  for (double& height : heights) height = dice.normal(170, 8);

  vmp::Graph g;
  auto person = g.plate("person", 200);
  auto mean = normal(g, "mean", {}, {.mean = 150, .precision = 1e-4});
  auto precision = gamma(g, "precision", {}, {.shape = 1, .rate = 10});
  normal(g, "height", {person}, {.mean = mean, .precision = precision}).observe(heights);
  auto fit = vmp::infer(g);

  const double deviation = 1 / std::sqrt(fit[precision].mean()());
  fmt::print("mean {:.1f} +- {:.1f}, deviation {:.1f}, after {} sweeps of:\n{}", fit[mean].mean()(),
             std::sqrt(fit[mean].variance()()), deviation, fit.sweeps(), fit.schedule());

  vmp::Graph joint;
  auto pair = normal_gamma(joint, "pair", {}, {.mean = 150, .precision_scale = 0.01, .shape = 1, .rate = 10});
  normal(joint, "height", {joint.plate("person", 200)}, {.mean_and_precision = pair}).observe(heights);
  const double joint_mean = vmp::infer(joint)[pair].mean()();

  claim(std::abs(fit[mean].mean()() - 170) < 2 && std::abs(deviation - 8) < 1,
        "the mean is near 170, and the deviation near 8");
  claim(std::abs(fit[mean].mean()() - joint_mean) < 0.01, "both ways agree");
}
