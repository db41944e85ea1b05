#include "chains/running_product.hpp"

#include <algorithm>

namespace vmp {
namespace detail {
namespace {

constexpr std::string_view innovation = "innovation", log_innovation = "log innovation";
constexpr Index walk_steps_per_thread = 2048;

}  // namespace

std::vector<Part> RunningProductFamily::parts(const Plates&) const {
  return {{steps(), {{stat::x}, {stat::log_x}, {innovation}, {log_innovation}}}};
}

std::string RunningProductFamily::check(const Values& values, Index& element) const {
  for (element = 0; element < values.elements; ++element)
    if (!(*values[element] > 0)) return "positive";
  return "";
}

void RunningProductFamily::set_point(const Values& values, Belief& belief) const {
  each_sequence([&](const Sequence& sequence) {
    for (Index t = sequence.first; t < sequence.first + sequence.length; ++t) {
      const double x = *values[t], phi = t == sequence.first ? x : x / *values[t - 1];
      belief.moments[0].row(t) << x, std::log(x), phi, std::log(phi);
    }
  });
}

double RunningProductFamily::update(Belief& belief, const std::vector<Elements>& slice) const {
  if (belief.extra.empty()) belief.extra = {Table::Zero(belief.natural[0].rows(), extra_columns())};
  double entropy = 0;
  each_chain(slice[0], [&](Index chain) {
    sum_sequences(chain, walk_steps_per_thread, {&entropy, 1}, [&](const Sequence& sequence, double* sum) {
      if (sequence.length > 0) *sum += update_sequence(belief, sequence);
    });
  });
  return entropy;
}

void RunningProductFamily::sample(const Belief& belief, Random& random, double* values) const {
  each_sequence([&](const Sequence& sequence) {
    const Index end = sequence.first + sequence.length;
    if (belief.extra.empty()) {
      // Without a posterior, the natural parameters are those of the prior.
      for (Index t = sequence.first; t < end; ++t) {
        values[t] = (t == sequence.first ? 1 : values[t - 1]) *
                    draw_gamma(prior(belief, t).shape, prior(belief, t).rate, random);
      }
    } else {
      draw_sequence(belief, sequence, random, values);
    }
    for (Index t = sequence.first; t < end; ++t) values[t] = std::clamp(values[t], 1e-300, 1e300);
  });
}

Field RunningProductFamily::field(const std::string& name, const Belief& belief) const {
  if (name == "variance_log") return {variance_log(belief)};
  return {belief.moments[0].col(name == "mean" ? x_column : log_column)};
}

}  // namespace detail

Var running_product(Graph& graph, const std::string& name, const Plates& plates, const Plate& time,
                    const RunningProductParameters& parameters, const Location& where) {
  const auto family =
      (parameters.factorised ? detail::factorised_walk_family : detail::joint_walk_family)(plates, time);
  detail::Declaring variable(graph, {name, where, family->steps(), family});
  add_gamma_density(variable, parameters.innovation, detail::innovation, detail::log_innovation);
  return variable.finish();
}

}  // namespace vmp
