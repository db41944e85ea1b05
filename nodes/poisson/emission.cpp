// What the Poisson product tells a search, from its cells rather than its rows.
#include <algorithm>

#include "poisson/product_factor.hpp"
#include "vmp/plugin/numerics.hpp"

namespace vmp::detail {
namespace {

/// The offset keeps a stray spike of a nearly silent unit from dominating.
double pearson_residual(double count, double mean) { return (count - mean) / std::sqrt(mean + 0.1); }

}  // namespace

const PowerTerm* ProductFactor::term_of(VarId states) const {
  const auto found =
      std::ranges::find(layout_.gated, states, [](const PowerTerm& term) { return term.exponent.variable; });
  return found == layout_.gated.end() ? nullptr : &*found;
}

Table ProductFactor::misfit(Beliefs& beliefs) const {
  Rates& rates = Rates::of(beliefs, layout_);
  const Column rate = rates.rates_per_row();
  Table result = Table::Ones(rows_, 1);
  for (const Source& term : layout_.by_row) {
    const PositiveMoments moments(beliefs, term);
    for (Index row = 0; row < rows_; ++row) result(row) *= moments.mean(term.of_row[row]);
  }
  const double* noise = rates.row_factors().noise;
  for (Index row = 0; row < rows_; ++row) {
    if (layout_.counts.is_missing(row)) {
      result(row) = missing;
      continue;
    }
    if (noise) {
      const Index cell = layout_.noise_cell_at(row);
      result(row) *= noise[cell] / layout_.noise_cells().repeats[cell];
    }
    result(row) = pearson_residual(*layout_.counts[row],
                                   layout_.repeats_at(row) * result(row) * rate[layout_.cell_at(row)]);
  }
  return result;
}

std::optional<Residuals> ProductFactor::residuals(Beliefs& beliefs, VarId states) const {
  const PowerTerm* term = term_of(states);
  if (!term) return {};
  const Cells& cells = *layout_.cells;
  Rates& rates = Rates::of(beliefs, layout_);
  const double* expected = rates.expected();
  const Column scale = rates.column_scale();
  Residuals result{.columns = cells.dense ? cells.padded : cells.columns,
                   .column_of_entry = cells.column_of_cell};
  const std::vector<Index> channels =
      whole_elements(without(beliefs.graph()[term->gain.variable].plates, term->gain.plate));
  for (Index column = 0; column < cells.columns; ++column)
    result.channel_of_column.push_back(channels[term->gain.of_row[layout_.columns->example(column)]]);
  for (Index line = 0; line < cells.lines; ++line) {
    result.row_of_run.push_back(
        static_cast<std::int32_t>(term->exponent.of_row[layout_.lines->example(line)]));
    result.run_starts.push_back(cells.first_of(line + 1));
  }
  result.values.resize(cells.size());
  for_blocks(cells.lines, cells.grain(), [&](Index begin, Index end) {
    for (Index line = begin; line < end; ++line) {
      cells.each_in(line, [&](Index cell, Index column) {
        result.values[cell] =
            static_cast<float>(pearson_residual(cells.spikes[cell], expected[cell] * scale[column]));
      });
    }
  });
  return result;
}

bool ProductFactor::integrated_evidence(Beliefs& beliefs, VarId states, Index step, Table& message) const {
  const PowerTerm* term = term_of(states);
  if (!term || !layout_.noise) return false;
  const Table prior =
      noise_prior_by_column(layout_, beliefs.messages(layout_.noise->variable, {}, all_but(id_))[0]);
  Rates& rates = Rates::of(beliefs, layout_);
  const Column evidence = rates.noisy_evidence(rates.first_layer(*term) + step, prior);
  for (Index line = 0; line < evidence.size(); ++line)
    message(term->exponent.at(line, step), 1) += evidence[line];
  return true;
}

std::optional<double> ProductFactor::strength(Beliefs& beliefs, VarId states, Index step) const {
  const PowerTerm* term = term_of(states);
  if (!term) return {};
  Rates& rates = Rates::of(beliefs, layout_);
  const Index layer = rates.first_layer(*term) + step;
  const Table expected = rates.split_totals(layer);
  const Column spikes_on = rates.spikes_on(layer), total = expected.rowwise().sum();
  const Rates::Layer& current = rates.layer(layer);
  const Column mean_gain =
      (total > 0).select((expected.col(0) + expected.col(1) * current.gain) / total, 1.0);
  return (spikes_on * current.log_gain - layout_.column_spikes * mean_gain.log()).sum();
}

}  // namespace vmp::detail
