#include "chains/running_product.hpp"

#include <algorithm>
#include <array>

#include "vmp/nodes/special.hpp"
#include "vmp/plugin/numerics.hpp"

namespace vmp {
namespace detail {
namespace {

constexpr std::string_view innovation = "innovation", log_innovation = "log innovation";

}  // namespace

std::vector<Part> RunningProductFamily::parts(const Plates&) const {
  return {{steps(), {{stat::x}, {stat::log_x}, {innovation}, {log_innovation}}}};
}

std::string RunningProductFamily::check(const Values& values, Index& element) const {
  for (element = 0; element < values.elements; ++element)
    if (!(*values[element] > 0)) return "positive";
  return "";
}

void RunningProductFamily::point_sequence(const Values& values, const Sequence& sequence,
                                          Belief& belief) const {
  for (Index t = sequence.first; t < sequence.first + sequence.length; ++t) {
    const double x = *values[t], phi = t == sequence.first ? x : x / *values[t - 1];
    belief.moments[0].row(t) << x, std::log(x), phi, std::log(phi);
  }
}

double RunningProductFamily::update(Belief& belief, const std::vector<Elements>& slice) const {
  if (belief.extra.empty()) belief.extra = {Table::Zero(belief.natural[0].rows(), extra_columns())};
  constexpr Index steps_per_thread = 2048;
  const Elements& steps = slice[0];
  std::vector<Sequence> all;
  all.reserve(count(sequences()));
  each_sequence(belief, [&](const Sequence& each) {
    const Index offset = each.first - steps.first;
    if (offset >= 0 && (steps.stride > 0 ? offset % steps.stride : offset) < steps.run) all.push_back(each);
  });
  if (all.empty()) return 0;
  const Index size = std::ssize(all), batches = (size + batch - 1) / batch;
  double entropy = 0;
  sum_blocks(batches, steps_per_thread * batches / steps.size(), {&entropy, 1},
             [&](Index begin, Index end, double* sum) {
               for (Index first = begin * batch; first < std::min(end * batch, size); first += batch)
                 *sum += update_batch(belief, std::span(all).subspan(first, std::min(batch, size - first)));
             });
  return entropy;
}

double RunningProductFamily::update_sequence(Belief& belief, const Sequence& sequence, double*) const {
  return update_batch(belief, {&sequence, 1});
}

double RunningProductFamily::update_batch(Belief& belief, std::span<const Sequence> sequences) const {
  std::array<Sequence, batch> observed{};
  std::size_t size = 0;
  for (const Sequence& sequence : sequences) {
    observed[size] = sequence;
    observed[size].length = sequence.informed;
    if (sequence.informed > 0) ++size;
  }
  const double entropy = update_walks(belief, {observed.data(), size});
  Table& moments = belief.moments[0];
  for (const Sequence& sequence : sequences) {
    for (Index t = sequence.first + sequence.informed; t < sequence.first + sequence.length; ++t) {
      const auto [shape, rate] = prior(belief, t);
      const bool is_first = t == sequence.first;
      moments.row(t) << std::clamp((is_first ? 1 : moments(t - 1, x_column)) * shape / rate, 1e-150, 1e150),
          (is_first ? 0 : moments(t - 1, log_column)) + digamma(shape) - std::log(rate), 0, 0;
    }
  }
  return entropy;
}

void RunningProductFamily::draw_sequence(const Belief& belief, const Sequence& sequence, Random& random,
                                         double* values) const {
  // Without a posterior, the natural parameters are those of the prior.
  Sequence observed = sequence;
  observed.length = belief.extra.empty() ? 0 : sequence.informed;
  draw_walk(belief, observed, random, values);
  const Index end = sequence.first + sequence.length;
  for (Index t = sequence.first + observed.length; t < end; ++t) {
    values[t] = (t == sequence.first ? 1 : values[t - 1]) *
                draw_gamma(prior(belief, t).shape, prior(belief, t).rate, random);
  }
  for (Index t = sequence.first; t < end; ++t) values[t] = std::clamp(values[t], 1e-300, 1e300);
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
  detail::Declaring variable(graph, {name, family->steps(), family}, where);
  detail::add_gamma_density(variable, parameters.innovation, detail::innovation, detail::log_innovation);
  const auto& [shape, rate, stirling] = parameters.innovation;
  return variable.finish({shape, rate, stirling});
}

}  // namespace vmp
