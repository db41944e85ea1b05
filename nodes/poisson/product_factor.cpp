#include "poisson/product_factor.hpp"

#include <algorithm>

#include "families/log_normal.hpp"

namespace vmp::detail {
namespace {

/// Adds the message to a term by column or by line, given the expected and observed counts of each of those.
void send_to_plain(Beliefs& beliefs, const Source& term, const Column& expected, const Column& spikes,
                   Table& message) {
  const PositiveMoments moments(beliefs, term);
  for (Index i = 0; i < std::ssize(term.of_class); ++i) {
    message(term.at(i), x_column) -= expected[i] / moments.mean(term.at(i));
    message(term.at(i), log_column) += spikes[i];
  }
}

}  // namespace

ProductFactor::ProductFactor(Binding& graph, FactorId id, const ProductTerms& terms)
    : id_(id), layout_(graph, id, terms), child_(graph.child(id)), rows_(count(graph[child_].plates)) {
  if (graph.is_sampling()) return;
  for (const Source& term : layout_.by_row) {
    Column& spikes = row_term_spikes_.emplace_back(Column::Zero(term.elements));
    for (Index row = 0; row < rows_; ++row)
      if (!layout_.counts.is_missing(row)) spikes[term.of_row[row]] += *layout_.counts[row];
  }
  if (layout_.noise) pool_noise(graph, id, layout_);
  for (std::size_t term = 0; term < layout_.powers.size(); ++term) offer_power_move(graph, id, layout_, term);
  for (const PowerTerm& term : layout_.gated) offer_gain_move(graph, id, layout_, term);
}

double ProductFactor::energy(Beliefs& beliefs, const Slice&) const {
  if (!layout_.cells) {
    // Every variable is a point mass, and the counts' statistics are x and log x!.
    const Table& counts = beliefs[child_].moments[0];
    Column log_rate(rows_);
    log_rates(beliefs, log_rate.data());
    return (counts.col(0) * log_rate - log_rate.exp() - counts.col(1)).sum();
  }
  Rates& rates = Rates::of(beliefs, layout_);
  double energy = -(rates.totals() * rates.column_scale()).sum() - layout_.log_factorials;

  const auto add_logs = [&](const Source& term, Index step, const auto& spikes) {
    const PositiveMoments moments(beliefs, term);
    for (Index i = 0; i < std::ssize(term.of_class); ++i)
      energy += spikes[i] * moments.mean_log(term.at(i, step));
  };
  for (const Source& term : layout_.by_column) add_logs(term, 0, layout_.column_spikes);
  for (const Source& term : layout_.by_line) add_logs(term, 0, layout_.line_spikes);
  for (std::size_t t = 0; t < layout_.by_row.size(); ++t) energy += row_term_energy(beliefs, t);
  for (std::size_t t = 0; t < layout_.powers.size(); ++t)
    for (Index step = 0; step < layout_.powers[t].steps(); ++step)
      add_logs(layout_.powers[t].gain, step, layout_.exponent_spikes[t].col(step));
  for (Index layer = 0; layer < rates.layers(); ++layer) energy += rates.spike_energy(layer);
  return layout_.noise ? energy + noise_spike_energy(beliefs[layout_.noise->variable]) : energy;
}

double ProductFactor::row_term_energy(Beliefs& beliefs, std::size_t term) const {
  auto& [stamp, energy] = beliefs.cache<std::pair<Stamp, double>>(&row_term_spikes_[term]);
  const Source& source = layout_.by_row[term];
  if (const Stamp now = beliefs.stamp(source.variable); std::exchange(stamp, now) != now)
    energy = (row_term_spikes_[term] * PositiveMoments(beliefs, source).moments.col(log_column)).sum();
  return energy;
}

double ProductFactor::magnitude(Beliefs&) const {
  return layout_.log_factorials + layout_.column_spikes.sum();
}

void ProductFactor::send(Beliefs& beliefs, int port, const Slice& slice, std::vector<Table>& message) const {
  for (const PowerTerm& term : layout_.gated)
    if (port == term.gain.port || port == term.exponent.port)
      send_to_layers(beliefs, term, port, slice, message[0]);
  for (std::size_t term = 0; term < layout_.powers.size(); ++term)
    if (port == layout_.powers[term].gain.port) send_to_powers(beliefs, term, message[0]);
  for (const Source& term : layout_.by_column)
    if (port == term.port) send_by_column(beliefs, term, message[0]);
  for (const Source& term : layout_.by_line)
    if (port == term.port) send_by_line(beliefs, term, message[0]);
  for (const Source& term : layout_.by_row)
    if (port == term.port) send_by_row(beliefs, term, message[0]);
}

void ProductFactor::send_to_layers(Beliefs& beliefs, const PowerTerm& term, int port, const Slice& slice,
                                   Table& message) const {
  Rates& rates = Rates::of(beliefs, layout_);
  const Cells& cells = *layout_.cells;
  const bool to_gain = port == term.gain.port;
  const bool one_step = slice.plate && slice.plate == (to_gain ? term.gain : term.exponent).plate;
  for (Index step = one_step ? slice.step : 0; step < (one_step ? slice.step + 1 : term.steps()); ++step) {
    const Index layer = rates.first_layer(term) + step;
    if (!to_gain) {
      const Column evidence = rates.evidence(layer);
      for (Index line = 0; line < cells.lines; ++line)
        message(term.exponent.at(line, step), 1) += evidence[line];
    } else if (!rates.layer(layer).silent) {
      const Column expected = rates.split_totals(layer).col(1) * rates.column_scale();
      const Column& spikes = rates.spikes_on(layer);
      for (Index column = 0; column < cells.columns; ++column) {
        message(term.gain.at(column, step), x_column) -= expected[column];
        message(term.gain.at(column, step), log_column) += spikes[column];
      }
    }
  }
}

void ProductFactor::send_to_powers(Beliefs& beliefs, std::size_t term, Table& message) const {
  Rates& rates = Rates::of(beliefs, layout_);
  const Source& gain = layout_.powers[term].gain;
  const Table& x = layout_.exponents[term];
  const Table first = rates.weighted_sums(x).colwise() * rates.column_scale();
  const Table second = rates.weighted_sums(x.square()).colwise() * rates.column_scale();
  const PositiveMoments moments(beliefs, gain);
  for (Index step = 0; step < x.cols(); ++step) {
    for (Index column = 0; column < layout_.cells->columns; ++column) {
      const Index element = gain.at(column, step);
      message(element, log_column) += layout_.exponent_spikes[term](column, step) - first(column, step) +
                                      second(column, step) * moments.mean_log(element);
      message(element, log_squared_column) -= second(column, step) / 2;
    }
  }
}

void ProductFactor::send_by_column(Beliefs& beliefs, const Source& term, Table& message) const {
  Rates& rates = Rates::of(beliefs, layout_);
  send_to_plain(beliefs, term, rates.totals() * rates.column_scale(), layout_.column_spikes, message);
}

void ProductFactor::send_by_line(Beliefs& beliefs, const Source& term, Table& message) const {
  Rates& rates = Rates::of(beliefs, layout_);
  const Column none = Column::Zero(layout_.cells->padded), scale = -rates.column_scale();
  const Column expected = kernels::line_sums(*layout_.cells, rates.expected(), none.data(), scale.data());
  send_to_plain(beliefs, term, expected, layout_.line_spikes, message);
}

void ProductFactor::send_by_row(Beliefs& beliefs, const Source& term, Table& message) const {
  Rates& rates = Rates::of(beliefs, layout_);
  layout_.bundles->send(rates.row_factors(), &term - layout_.by_row.data(), rates.rates_per_row(),
                        message.col(x_column).data());
  message.col(log_column) += row_term_spikes_[&term - layout_.by_row.data()];
}

void ProductFactor::log_rates(Beliefs& beliefs, double* values) const {
  std::fill_n(values, rows_, 0.0);
  for (const Source& term : layout_.by_row) {
    const PositiveMoments moments(beliefs, term);
    for (Index row = 0; row < rows_; ++row) values[row] += moments.mean_log(term.of_row[row]);
  }
  for (const auto* terms : {&layout_.gated, &layout_.powers}) {
    for (const auto& [gain, exponent] : *terms) {
      const PositiveMoments moments(beliefs, gain);
      const double* x = switch_values(beliefs, exponent);
      for (Index row = 0; row < rows_; ++row) {
        const Index first_gain = gain.at_row(row), first_x = exponent.at_row(row);
        for (Index step = 0; step < gain.fold.size; ++step) {
          values[row] += x[first_x + step * exponent.fold.stride] *
                         moments.mean_log(first_gain + step * gain.fold.stride);
        }
      }
    }
  }
}

bool ProductFactor::draw(Beliefs& beliefs, Random& random, double* values) const {
  log_rates(beliefs, values);
  for (Index row = 0; row < rows_; ++row) values[row] = draw_poisson(std::exp(values[row]), random);
  return true;
}

}  // namespace vmp::detail
