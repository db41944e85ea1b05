#include "poisson/scores/held_out.hpp"

#include <algorithm>
#include <array>

#include "chains/running_product.hpp"
#include "families/gamma.hpp"
#include "poisson/scores/gain_walk.hpp"
#include "summaries/terms.hpp"
#include "vmp/nodes/special.hpp"
#include "vmp/plugin/declaring.hpp"
#include "vmp/plugin/numerics.hpp"

namespace vmp::detail {
namespace {

constexpr Index scored_per_block = 1024;

/// The posterior means of formulas of what was learned.
class LearnedMeans {
 public:
  explicit LearnedMeans(const std::vector<Posterior>& learned) {
    for (const Posterior& posterior : learned) by_name_.emplace(variable_of(posterior).name(), posterior);
  }

  bool knows(const Expr& formula) const {
    if (!formula) return true;
    const Syntax& syntax = formula.syntax();
    return (!syntax.var || syntax.var->values() || by_name_.contains(syntax.var->name())) &&
           std::ranges::all_of(syntax.operands, [&](const Expr& operand) { return knows(operand); });
  }

  /// Null unless the mean has a closed form.
  std::unique_ptr<const summaries::Terms> of(const Expr& formula, const Plates& plates) const {
    if (!knows(formula)) return nullptr;
    auto terms = std::make_unique<const summaries::Terms>(formula, plates, [&](const Var& variable) {
      return variable.values() ? std::nullopt : std::optional(by_name_.at(variable.name()));
    });
    return terms->root().exact_mean ? std::move(terms) : nullptr;
  }

 private:
  std::map<std::string, Posterior> by_name_;
};

Column means_from(const summaries::Terms& terms, Index first, Index count) {
  return term_mean(terms.root(), terms.locate(first, count));
}

/// The sum of `body(first, count)` over blocks that cover [0, size).
double sum_in_blocks(Index size, const std::function<double(Index, Index)>& body) {
  double total = 0;
  sum_blocks(size, scored_per_block, {&total, 1}, [&](Index begin, Index end, double* sum) {
    for (Index first = begin; first < end; first += scored_per_block)
      *sum += body(first, std::min(scored_per_block, end - first));
  });
  return total;
}

/// log(rate ^ count / count!)
double log_poisson_weight(double count, double rate) {
  static const auto log_factorials = [] {
    std::array<double, 64> table{};
    for (std::size_t n = 0; n < table.size(); ++n) table[n] = log_gamma(static_cast<double>(n) + 1);
    return table;
  }();
  if (count == 0) return 0;
  return count * std::log(rate) - (count < log_factorials.size()
                                       ? log_factorials[static_cast<std::size_t>(count)]
                                       : log_gamma(count + 1));
}

/// log E[x ^ count exp(-x rate)] for x ~ Gamma(shape, rate of the gain).
double log_gamma_average(const GainedCount& bin) {
  double log_rising = 0;  // Of shape (shape + 1) ... over the gain's rate ^ count.
  if (bin.count > 8) {
    log_rising =
        log_gamma(bin.shape + bin.count) - log_gamma(bin.shape) - bin.count * std::log(bin.gain_rate);
  } else if (bin.count > 0) {
    double rising = 1;
    for (int n = 0; n < bin.count; ++n) rising *= (bin.shape + n) / bin.gain_rate;
    log_rising = std::log(rising);
  }
  return log_rising - (bin.shape + bin.count) * std::log1p(bin.rate / bin.gain_rate);
}

/// The counts and their expected values, added up by the element of a gain that they share.
struct SharedCounts {
  SharedCounts(const Array& counts, const summaries::Terms& rate, const Plates& gain_plates)
      : spikes(Column::Zero(count(gain_plates))), expected(spikes) {
    const IndexMap element(rate.plates(), gain_plates);
    Column own(element.is_identity() ? 0 : counts.size());
    Column& rates = element.is_identity() ? expected : own;
    log_weights = sum_in_blocks(counts.size(), [&](Index first, Index size) {
      rates.segment(first, size) = means_from(rate, first, size);
      double sum = 0;
      for (Index i = first; i < first + size; ++i) {
        if (std::isnan(counts[i]))
          rates[i] = 0;
        else
          sum += log_poisson_weight(counts[i], rates[i]);
      }
      return sum;
    });
    for (Index i = 0; i < counts.size(); ++i) {
      if (std::isnan(counts[i])) continue;
      spikes[element[i]] += counts[i];
      if (!element.is_identity()) expected[element[i]] += own[i];
    }
  }

  Column spikes, expected;
  double log_weights;
};

std::optional<double> with_own_gain(const Array& counts, const summaries::Terms& rate, const Var& gain,
                                    const LearnedMeans& means) {
  const auto* family = named_variable(gain)->family.get();
  const bool is_walk = dynamic_cast<const RunningProductFamily*>(family) != nullptr;
  if (!is_walk && dynamic_cast<const GammaFamily*>(family) == nullptr) return {};
  const std::vector<Expr> prior = arguments_of(gain);
  if (prior.empty()) return {};
  const auto shape = means.of(prior[0], gain.plates()), gain_rate = means.of(prior[1], gain.plates());
  if (!shape || !gain_rate) return {};

  const SharedCounts shared(counts, rate, gain.plates());
  const auto bins_from = [&](Index first, Index size) {
    const Column shapes = means_from(*shape, first, size), gain_rates = means_from(*gain_rate, first, size);
    std::vector<GainedCount> bins(size);
    for (Index i = 0; i < size; ++i)
      bins[i] = {shared.spikes[first + i], shared.expected[first + i], shapes[i], gain_rates[i]};
    return bins;
  };
  if (!is_walk) {
    return shared.log_weights + sum_in_blocks(shared.spikes.size(), [&](Index first, Index size) {
             double sum = 0;
             for (const GainedCount& bin : bins_from(first, size)) sum += log_gamma_average(bin);
             return sum;
           });
  }
  const Plate& time = gain.plates().back();
  const std::vector<Index> starts =
      time.starts().empty() ? std::vector<Index>{0, time.size()} : time.starts();
  const Index each = std::ssize(starts) - 1,
              walks = shared.spikes.size() / std::max<Index>(time.size(), 1) * each;
  double total = shared.log_weights;
  sum_blocks(walks, 4, {&total, 1}, [&](Index begin, Index end, double* sum) {
    for (Index walk = begin; walk < end; ++walk) {
      const Index first = starts[walk % each];
      *sum += log_walk_average(bins_from(walk / each * time.size() + first, starts[walk % each + 1] - first));
    }
  });
  return total;
}

}  // namespace

std::optional<double> poisson_held_out(const Var& counts, const std::vector<Posterior>& learned) {
  const LearnedMeans means(learned);
  Expr known;
  std::optional<Var> own;
  for (const Expr& factor : flatten(arguments_of(counts)[0], Syntax::multiply)) {
    if (means.knows(factor)) {
      known = known ? known * factor : factor;
    } else if (own || factor.syntax().kind != Syntax::variable) {
      return {};
    } else {
      own = factor.syntax().var;
    }
  }
  const auto rate = means.of(known ? known : Expr(1), counts.plates());
  if (!rate) return {};
  const Array& values = *counts.values();
  if (own) return with_own_gain(values, *rate, *own, means);
  return sum_in_blocks(values.size(), [&](Index first, Index size) {
    const Column rates = means_from(*rate, first, size);
    double sum = 0;
    for (Index i = 0; i < size; ++i)
      if (!std::isnan(values[first + i])) sum += log_poisson_weight(values[first + i], rates[i]) - rates[i];
    return sum;
  });
}

}  // namespace vmp::detail
