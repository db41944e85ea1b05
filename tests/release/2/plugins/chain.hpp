// A chain: the random walk x[t] ~ Normal(x[t - 1], precision), which sets out from 0 in each sequence.
#pragma once

#include <vmp/nodes/declare.hpp>
#include <vmp/nodes/special.hpp>

namespace example {

using namespace vmp;
using namespace vmp::plugin;

inline constexpr std::string_view step_squared = "(x - previous x)^2";

class WalkFamily final : public PathFamily {
 public:
  using PathFamily::PathFamily;

  std::string name() const override { return "random walk"; }
  std::vector<Part> parts(const Plates&) const override {
    return {{steps(), {{stat::x}, {stat::x_squared}, {step_squared}}}};
  }
  std::vector<std::string> field_names() const override { return {"mean"}; }
  Field field(const std::string&, const Belief& belief) const override { return {belief.moments[0].col(0)}; }

 private:
  /// q(x[t] | x[t - 1]) has the mean slope * x[t - 1] + offset.
  struct Step {
    double slope, offset, variance;
  };

  /// A backward pass, which gathers the evidence of each step and all later ones.
  static std::vector<Step> conditionals(const Belief& belief, const Sequence& sequence) {
    std::vector<Step> result(sequence.length);
    double pull = 0, precision = 0;
    for (Index t = sequence.length; t-- > 0;) {
      const auto natural = belief.natural[0].row(sequence.first + t);
      pull += natural[0];
      precision -= 2 * natural[1];
      const double stiffness = -2 * natural[2], variance = 1 / (stiffness + precision);
      result[t] = {stiffness * variance, pull * variance, variance};
      pull *= result[t].slope;
      precision *= result[t].slope;
    }
    return result;
  }

  double update_sequence(Belief& belief, const Sequence& sequence, double*) const override {
    double mean = 0, variance = 0, entropy = 0;
    Index t = 0;
    for (const Step& step : conditionals(belief, sequence)) {
      const double change = (step.slope - 1) * mean + step.offset;
      const double squared = change * change + std::pow(step.slope - 1, 2) * variance + step.variance;
      mean += change;
      variance = step.slope * step.slope * variance + step.variance;
      const double counted = t < sequence.informed ? 1 : 0;  // A forecast is not data.
      belief.moments[0].row(sequence.first + t++) << mean, mean * mean + variance, counted * squared;
      entropy += counted * (1 + log_two_pi + std::log(step.variance)) / 2;
    }
    return entropy;
  }

  void point_sequence(const Values& values, const Sequence& sequence, Belief& belief) const override {
    for (Index t = sequence.first; t < sequence.first + sequence.length; ++t) {
      const double x = *values[t], change = t == sequence.first ? x : x - *values[t - 1];
      belief.moments[0].row(t) << x, x * x, change * change;
    }
  }

  void draw_sequence(const Belief& belief, const Sequence& sequence, Random& random,
                     double* values) const override {
    double x = 0;
    Index t = sequence.first;
    for (const Step& step : conditionals(belief, sequence))
      values[t++] = x =
          std::normal_distribution(step.slope * x + step.offset, std::sqrt(step.variance))(random);
  }
};

class WalkDensity final : public Density {
 public:
  Column energy(const Blocks& in) const override {
    return (in[1](stat::log_x) - log_two_pi - in[0](step_squared) * in[1](stat::x)) / 2;
  }

  void message(int to, const Blocks& in, Block& out) const override {
    if (to == 0) {
      out(step_squared) = -in[1](stat::x) / 2;
    } else {
      out(stat::log_x) = 0.5;
      out(stat::x) = -in[0](step_squared) / 2;
    }
  }
};

inline Var random_walk(Graph& g, const std::string& name, const Plates& plates, const Plate& time,
                       const Expr& precision, const Location& where = Location()) {
  const auto family = std::make_shared<WalkFamily>(plates, time);
  Declaring walk(g, {name, family->steps(), family}, where);
  walk.add_density(std::make_shared<WalkDensity>(), {{step_squared}},
                   {{{"precision", precision, domain::positive()}}});
  return walk.finish({precision});
}

}  // namespace example
