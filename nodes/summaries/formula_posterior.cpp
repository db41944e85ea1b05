// Chooses between closed forms and draws, and cuts the elements into blocks.
#include "vmp/nodes/formula_posterior.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "summaries/quantiles/order_statistics.hpp"
#include "summaries/quantiles/positive_product.hpp"
#include "summaries/slopes.hpp"
#include "vmp/plugin/numerics.hpp"
#include "vmp/plugin/scoring.hpp"

namespace vmp {
namespace detail {

using namespace summaries;

struct FormulaData {
  FormulaData(const Fit& fit, const Expr& formula, const FormulaOptions& given)
      : options(given), fitted(fit, formula, given.plates ? *given.plates : natural_plates(formula)) {}

  /// Null unless the formula is one. Only quantiles need it.
  const PositiveProduct* product() const {
    std::call_once(tried_, [&] { product_ = PositiveProduct::of(terms.root()); });
    return product_.get();
  }

  FormulaOptions options;
  FittedTerms fitted;
  const Terms& terms = fitted.terms();

 private:
  mutable std::once_flag tried_;
  mutable std::unique_ptr<const PositiveProduct> product_;
};

namespace {

constexpr Index elements_per_block = 1024;
/// The search for quantiles keeps this many draws in all, but at least a few of each element.
constexpr Index numbers_in_memory = 1 << 21;
constexpr Index fewest_pivots = 12;

/// What a FormulaPosterior stands for: some elements, or their average.
struct FormulaView {
  const FormulaData& data;
  const std::optional<std::vector<Index>>& elements;
  const std::vector<double>& weights;

  bool is_average() const { return !weights.empty(); }
  Index size() const { return elements ? std::ssize(*elements) : data.terms.size(); }

  /// Calls `body(first, positions)` for blocks of the elements, on several threads.
  void each_block(const std::function<void(Index, const Positions&)>& body) const {
    plugin::with_threads(data.options.threads, [&] {
      for_blocks(size(), elements_per_block, [&](Index begin, Index end) {
        for (Index first = begin; first < end; first += elements_per_block) {
          const Index count = std::min(elements_per_block, end - first);
          body(first, elements ? data.terms.locate(std::span(*elements).subspan(first, count))
                               : data.terms.locate(first, count));
        }
      });
    });
  }

  /// `of(root, positions)` at each element, or the average of that.
  template <class Of>
  Array evaluate(const Of& of) const {
    Array values = Array::filled({size()});
    each_block([&](Index first, const Positions& at) {
      std::ranges::copy(of(data.terms.root(), at), values.begin() + first);
    });
    if (!is_average()) return values;
    return {std::inner_product(weights.begin(), weights.end(), values.begin(), 0.0)};
  }

  /// What calibration adds to the variance.
  Array added_variance() const {
    if (is_average()) return {data.fitted.added_variance(data.terms.locate(*elements), weights)};
    return evaluate([&](const Term&, const Positions& at) { return data.fitted.added_variance(at); });
  }

  /// `results` has an array for each probability, and then the median, which is taken away.
  void widen(const std::vector<double>& probabilities, std::vector<Array>& results) const {
    const Array added = added_variance(), medians = std::move(results.back()),
                centres = evaluate([&](const Term&, const Positions&at) { return data.fitted.centre(at); });
    results.pop_back();
    for (std::size_t p = 0; p < results.size(); ++p) {
      const Widening widened(data.fitted.support(), probabilities[p]);
      for (Index i = 0; i < added.size(); ++i)
        results[p][i] = widened(results[p][i], medians[i], centres[i], added[i]);
    }
  }

  /// Calls `use(values)` for each draw. Every pass gives the same draws.
  void each_draw(const std::function<void(const Array&)>& use) const {
    const FormulaOptions& options = data.options;
    Random random(options.seed);
    for (int made = 1; made <= options.draws; ++made) {
      const auto draw = data.terms.draw(random);
      use(evaluate([&](const Term& root, const Positions& at) { return term_value(root, at, draw); }));
      if (options.progress) options.progress(made, options.draws);
    }
  }

  /// The mean and the variance of the draws.
  std::pair<Array, Array> drawn_moments() const {
    Array mean = Array::filled({is_average() ? 1 : size()}), squares = mean;
    double made = 0;
    each_draw([&](const Array& values) {
      ++made;
      for (Index i = 0; i < values.size(); ++i) {
        const double gap = values[i] - mean[i];
        mean[i] += gap / made;
        squares[i] += gap * (values[i] - mean[i]) / (data.options.draws - 1);
      }
    });
    return {std::move(mean), std::move(squares)};
  }

  void drawn_quantiles(const std::vector<double>& probabilities, std::vector<Array>& results) const {
    const Index streams = results.front().size(), draws = data.options.draws;
    const Index pivots =
        std::min(draws, std::max(fewest_pivots, numbers_in_memory / (streams * std::ssize(results) + 1)));
    std::vector<OrderStatistics> searches;
    searches.reserve(probabilities.size());
    for (const double p : probabilities)
      searches.emplace_back(streams, static_cast<int>(std::min<double>(p * draws, draws - 1)),
                            static_cast<int>(pivots));
    for (bool found = false; !found;) {
      each_draw([&](const Array& values) {
        for (OrderStatistics& search : searches)
          for (Index i = 0; i < streams; ++i) search.add(i, values[i]);
      });
      found = true;
      for (OrderStatistics& search : searches) found = search.finish_pass() && found;
    }
    for (std::size_t p = 0; p < results.size(); ++p)
      for (Index i = 0; i < streams; ++i) results[p][i] = searches[p].answer(i);
  }

  /// Returns false if the cumulants cannot give them.
  bool matched_quantiles(const std::vector<double>& probabilities, std::vector<Array>& results) const {
    const PositiveProduct* product = data.product();
    if (!product) return false;
    if (is_average()) {
      const auto found = product->average_quantiles(data.terms.locate(*elements), weights, probabilities);
      for (Index p = 0; found && p < found->size(); ++p) results[p][0] = (*found)[p];
      return found.has_value();
    }
    each_block([&](Index first, const Positions& at) {
      const Table found = product->quantiles(at, probabilities);
      for (Index p = 0; p < found.cols(); ++p) std::ranges::copy(found.col(p), results[p].begin() + first);
    });
    return true;
  }
};

}  // namespace
}  // namespace detail

FormulaPosterior::FormulaPosterior(const Fit& fit, const Expr& formula, const FormulaOptions& options)
    : data_(std::make_shared<const detail::FormulaData>(fit, formula, options)) {
  if (options.draws < 2) throw InputError(fmt::format("draws is {}; it must be 2 or more", options.draws));
}

const Plates& FormulaPosterior::plates() const { return data_->terms.plates(); }

Shape FormulaPosterior::shape() const {
  if (elements_) return weights_.empty() ? Shape{std::ssize(*elements_)} : Shape();
  Shape whole;
  for (const Plate& plate : plates()) whole.push_back(plate.size());
  return whole;
}

Array FormulaPosterior::mean() const {
  const detail::FormulaView view{*data_, elements_, weights_};
  const bool exact = data_->terms.root().exact_mean;
  return (exact ? view.evaluate(detail::summaries::term_mean) : view.drawn_moments().first).reshaped(shape());
}

Array FormulaPosterior::variance() const {
  const detail::FormulaView view{*data_, elements_, weights_};
  const bool exact = data_->terms.root().exact_variance && !view.is_average();
  Array variance = exact ? view.evaluate(detail::summaries::term_variance) : view.drawn_moments().second;
  const Array added = data_->fitted.is_calibrated() ? view.added_variance() : Array();
  for (Index i = 0; i < added.size(); ++i) variance[i] = std::max(variance[i] + added[i], 1e-4 * variance[i]);
  return std::move(variance).reshaped(shape());
}

std::vector<Array> FormulaPosterior::quantiles(const std::vector<double>& probabilities) const {
  for (const double p : probabilities) {
    if (!(p > 0 && p < 1))
      throw InputError(fmt::format("a quantile needs a probability between 0 and 1, not {}", p));
  }
  const detail::FormulaView view{*data_, elements_, weights_};
  if (probabilities.empty()) return {};
  std::vector<double> wanted = probabilities;
  if (data_->fitted.is_calibrated()) wanted.push_back(0.5);
  std::vector<Array> results(wanted.size(), Array::filled(shape()));
  if (!view.matched_quantiles(wanted, results)) view.drawn_quantiles(wanted, results);
  if (data_->fitted.is_calibrated()) view.widen(probabilities, results);
  return results;
}

FormulaPosterior FormulaPosterior::at(std::vector<Index> elements) const {
  const Index size = data_->terms.size();
  for (const Index element : elements) {
    if (element < 0 || element >= size)
      throw InputError(fmt::format("the formula has no element {}: they are 0 to {}", element, size - 1));
  }
  FormulaPosterior some = *this;
  some.elements_ = std::move(elements);
  some.weights_.clear();
  return some;
}

FormulaPosterior FormulaPosterior::average(std::vector<Index> elements, std::vector<double> weights) const {
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  if (weights.size() != elements.size() || !(total > 0 && std::isfinite(total)) ||
      std::ranges::min(weights) < 0)
    throw InputError("an average needs a weight of 0 or more for each element, and not all 0");
  FormulaPosterior one = at(std::move(elements));
  for (double& weight : weights) weight /= total;
  one.weights_ = std::move(weights);
  return one;
}

}  // namespace vmp
