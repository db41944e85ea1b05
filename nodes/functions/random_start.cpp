// Random starts for products of latent variables, which would otherwise stay where they are symmetric.
#include <algorithm>

#include "families/gamma.hpp"
#include "functions/functions.hpp"
#include "search/terms.hpp"
#include "support/variances.hpp"

namespace vmp::detail {
namespace {

/// Calls `draw()` for every value of all shards, so that each gets the same one however they are divided.
Table own_draws(const Plates& plates, Index width, const std::function<double()>& draw) {
  Table all(width, whole_count(plates));
  std::generate_n(all.data(), all.size(), draw);
  const std::vector<Index> elements = whole_elements(plates);
  Table own(std::ssize(elements), width);
  for (Index i = 0; i < own.size(); ++i) own(i) = all(i / own.rows(), elements[i % own.rows()]);
  return own;
}

/// A value near the centre of a prior. Where that favours one sign there is no symmetry of signs to break,
/// and the value keeps it.
double value_near(double mean, double deviation, double draw) {
  if (std::abs(mean) < deviation / 2) return mean + std::min(deviation, 1.0) * draw;
  return mean + std::min(deviation, std::abs(mean)) / 2 * std::tanh(draw);
}

/// As if the variable had been observed at random values. A wide start would shrink the other factor to 0.
class RandomStart final : public Search {
 public:
  explicit RandomStart(VarId variable) : variable_(variable) {}

  void start(Explorer& explorer) const override {
    explorer.restart(variable_);
    const Index width = explorer.graph()[variable_].parts[0].statistics[0].width;
    const Table& moments = explorer[variable_].moments[0];
    const Table variances = variances_of(explorer, variable_).max(1e-300);
    std::vector<Table> natural = explorer[variable_].natural;
    std::normal_distribution<> normal;
    const Table draws = own_draws(explorer.graph()[variable_].parts[0].plates, width,
                                  [&] { return normal(explorer.random()); });
    for (Index element = 0; element < moments.rows(); ++element) {
      for (Index w = 0; w < width; ++w) {
        const double precision = 10 / std::min(variances(element, w), 1.0);
        natural[0](element, w) +=
            precision * value_near(moments(element, w), std::sqrt(variances(element, w)), draws(element, w));
        natural[0](element, width + w * (width + 1)) -= precision / 2;
      }
    }
    explorer.set(variable_, {}, natural);
  }

 private:
  VarId variable_;
};

/// As if each element had been observed at a random multiple of 1, or of its prior's mean if that is firm.
class RandomPositiveStart final : public Search {
 public:
  explicit RandomPositiveStart(VarId variable) : variable_(variable) {}

  void start(Explorer& explorer) const override {
    constexpr double weight = 10;
    std::vector<Table> natural = explorer[variable_].natural;
    const Table draws =
        own_draws(explorer.graph()[variable_].plates, 1, [&] { return draw_gamma(4, 4, explorer.random()); });
    for (Index element = 0; element < natural[0].rows(); ++element) {
      const auto [shape, rate] = GammaShapeRate::at(natural[0], element);
      const double mean = (shape < 0.1 ? 1 : shape / rate) * draws(element);
      GammaShapeRate{shape + weight, (shape + weight) / mean}.put(natural[0], element);
    }
    explorer.set(variable_, {}, natural);
  }

 private:
  VarId variable_;
};

}  // namespace

void start_summed_products(Declaring& variable, VarId sum) {
  variable.on_binding([sum](Binding& graph) {
    const std::vector<VarId> sources = graph.latent_sources(sum);
    for (const VarId id : sources)
      if (sources.size() > 1 && is_plain_gamma(graph[id]))
        graph.add_search(id, with_term_search(id, std::make_shared<const RandomPositiveStart>(id)));
  });
}

void start_one_input_at_random(Declaring& variable, VarId product, bool squared) {
  variable.on_binding([product, squared](Binding& graph) {
    std::vector<VarId> latent;
    for (const Port& input : graph[product].inputs) {
      const std::vector<VarId> sources = graph.latent_sources(input.variable);
      if (!sources.empty() && has_gaussian_posterior(graph[sources.back()])) latent.push_back(sources.back());
    }
    if (latent.size() < (squared ? 1 : 2)) return;
    // One learns from the others. It is the smallest: the loadings rather than the scores.
    std::ranges::stable_sort(latent, std::greater(), [&](VarId id) { return whole_count(graph[id].plates); });
    if (!squared) latent.pop_back();
    for (const VarId id : latent)
      graph.add_search(id, with_term_search(id, std::make_shared<const RandomStart>(id)));
  });
}

}  // namespace vmp::detail
