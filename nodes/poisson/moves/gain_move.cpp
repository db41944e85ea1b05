// A feature's gain and the baseline explain the same spikes while the feature is on, so updating them in turn
// converges slowly. Given the expected counts while it is off and on, their joint optimum solves a quadratic.
#include <algorithm>

#include "poisson/product_factor.hpp"

namespace vmp::detail {
namespace {

class GainMove final : public Move {
 public:
  GainMove(FactorId factor, const Layout& layout, const PowerTerm& term, const Source& baseline)
      : factor_(factor), layout_(layout), term_(term), baseline_(baseline) {}

  std::vector<VarId> variables() const override { return {term_.gain.variable, baseline_.variable}; }

  bool propose(Trial& trial, const Slice& slice, double share) const override {
    if (share < 1) return false;  // It is the exact optimum.
    const Source& gain = term_.gain;
    Rates& rates = Rates::of(trial, layout_);
    const Index layer = rates.first_layer(term_) + slice.step;
    const Table expected = rates.split_totals(layer).colwise() * rates.column_scale();
    const Column& spikes_on = rates.spikes_on(layer);

    // Everything but the product of baseline and gain goes into their own natural parameters.
    std::vector<Table> gains = trial.messages(gain.variable, slice, all_but(factor_));
    std::vector<Table> baselines = trial.messages(baseline_.variable, {}, all_but(factor_));
    const PositiveMoments old(trial, baseline_);
    Column shared = Column::Zero(baseline_.elements);
    std::vector<Index> gain_of(baseline_.elements, -1);
    for (Index column = 0; column < layout_.cells->columns; ++column) {
      const Index b = baseline_.at(column), g = gain_of[b] = gain.at(column, slice.step);
      gains[0](g, log_column) += spikes_on[column];
      baselines[0](b, log_column) += layout_.column_spikes[column];
      baselines[0](b, x_column) -= expected(column, 0) / old.mean(b);
      shared[b] += expected(column, 1) / old.mean(b);
    }
    for (Index b = 0; b < baseline_.elements; ++b) {
      if (gain_of[b] < 0) continue;
      const auto own = GammaShapeRate::at(baselines[0], b), other = GammaShapeRate::at(gains[0], gain_of[b]);
      const double gain_rate = other.rate + shared[b] * joint_mean(own, other, shared[b]);
      gains[0](gain_of[b], x_column) = -gain_rate;
      baselines[0](b, x_column) -= shared[b] * other.shape / gain_rate;
    }
    trial.set(gain.variable, slice, gains);
    trial.set(baseline_.variable, {}, baselines);
    return true;
  }

 private:
  /// x, where x = own.shape / (own.rate + shared y) and y = other.shape / (other.rate + shared x).
  static double joint_mean(GammaShapeRate own, GammaShapeRate other, double shared) {
    const double a = own.rate * shared, c = own.shape * other.rate;
    const double b = own.rate * other.rate + (other.shape - own.shape) * shared;
    const double root = std::sqrt(b * b + 4 * a * c);
    return b > 0 ? 2 * c / (b + root) : (root - b) / (2 * a);
  }

  FactorId factor_;
  const Layout& layout_;
  const PowerTerm& term_;
  const Source& baseline_;
};

/// Whether the two terms' elements correspond one to one, as a baseline and a gain for each unit do.
bool pair_off(const Source& left, const Source& right) {
  std::map<Index, Index> right_of, left_of;
  for (std::size_t column = 0; column < left.of_class.size(); ++column) {
    const Index l = left.of_class[column], r = right.of_class[column];
    if (right_of.emplace(l, r).first->second != r || left_of.emplace(r, l).first->second != l) return false;
  }
  return true;
}

}  // namespace

bool sees_all_counts(const Structure& graph, FactorId factor, VarId term) {
  return !Shards(graph[graph.child(factor)].plates) || Shards(graph[term].plates);
}

const Source* find_baseline(const Structure& graph, FactorId factor, const Layout& layout,
                            const Source& gain) {
  for (const Source& term : layout.by_column) {
    const Variable& variable = graph[term.variable];
    if (is_plain_gamma(variable) && !variable.loop && sees_all_counts(graph, factor, term.variable) &&
        sees_all_counts(graph, factor, gain.variable) &&
        meet_only_in(graph, factor, term.variable, gain.variable) && pair_off(term, gain))
      return &term;
  }
  return nullptr;
}

void offer_gain_move(Binding& graph, FactorId factor, const Layout& layout, const PowerTerm& term) {
  const Variable& gain = graph[term.gain.variable];
  if (!is_plain_gamma(gain) || gain.loop != term.gain.plate) return;
  if (const Source* baseline = find_baseline(graph, factor, layout, term.gain))
    graph.add_move(std::make_shared<const GainMove>(factor, layout, term, *baseline));
}

}  // namespace vmp::detail
