#include "poisson/product_factor.hpp"

#include <algorithm>

#include "factorial/features.hpp"
#include "families/log_normal.hpp"

namespace vmp::detail {
namespace {

/// `expected` and `spikes` are the counts of the term's columns, or of its lines.
void send_to_plain(Session& session, const Source& term, const Column& expected, const Column& spikes,
                   Table& message) {
  const PositiveMoments moments(session, term);
  for (Index i = 0; i < std::ssize(term.of_class); ++i) {
    message(term.at(i), x_column) -= expected[i] / moments.mean(term.at(i));
    message(term.at(i), log_column) += spikes[i];
  }
}

}  // namespace

ProductFactor::ProductFactor(Model& model, FactorId id, const ProductTerms& terms)
    : layout_(model, id, terms),
      child_(model.graph.factors[id].child()),
      rows_(count(model.variables[child_].plates)) {
  if (model.purpose == Model::Purpose::sampling) return;
  for (const Source& term : layout_.by_row) {
    Column& spikes = row_term_spikes_.emplace_back(Column::Zero(term.elements));
    for (Index row = 0; row < rows_; ++row)
      if (!layout_.counts.is_missing(row)) spikes[term.of_row[row]] += *layout_.counts[row];
  }
  if (layout_.noise) bind_pooled_noise(model, id, layout_);
  for (std::size_t term = 0; term < layout_.powers.size(); ++term)
    bind_power_update(model, id, layout_, term);
  for (const PowerTerm& term : layout_.gated) {
    bind_gain_update(model, id, layout_, term);
    bind_features(model, id, layout_, term);
  }
}

double ProductFactor::energy(Session& session, const Slice&) const {
  if (!layout_.cells) {
    // Every variable is a point mass, and the counts' statistics are x and log x!.
    const Table& counts = session.belief(child_).moments[0];
    Column log_rate(rows_);
    log_rates(session, log_rate.data());
    return (counts.col(0) * log_rate - log_rate.exp() - counts.col(1)).sum();
  }
  Rates& rates = Rates::of(session, layout_);
  double energy = -(rates.totals() * rates.column_scale()).sum() - layout_.log_factorials;

  const auto add_logs = [&](const Source& term, Index step, const auto& spikes) {
    const PositiveMoments moments(session, term);
    for (Index i = 0; i < std::ssize(term.of_class); ++i)
      energy += spikes[i] * moments.mean_log(term.at(i, step));
  };
  for (const Source& term : layout_.by_column) add_logs(term, 0, layout_.column_spikes);
  for (const Source& term : layout_.by_line) add_logs(term, 0, layout_.line_spikes);
  for (std::size_t t = 0; t < layout_.by_row.size(); ++t) {
    energy +=
        (row_term_spikes_[t] * PositiveMoments(session, layout_.by_row[t]).moments.col(log_column)).sum();
  }
  for (std::size_t t = 0; t < layout_.powers.size(); ++t)
    for (Index step = 0; step < layout_.powers[t].steps(); ++step)
      add_logs(layout_.powers[t].gain, step, layout_.exponent_spikes[t].col(step));
  for (Index layer = 0; layer < rates.layers(); ++layer) {
    const Column& spikes = rates.spikes_on(layer);
    energy += (spikes * rates.layer(layer).log_gain).sum();
  }
  return layout_.noise ? energy + noise_spike_energy(session.belief(layout_.noise->variable)) : energy;
}

double ProductFactor::magnitude(Session&) const {
  return layout_.log_factorials + layout_.column_spikes.sum();
}

void ProductFactor::send(Session& session, int port, const Slice& slice, std::vector<Table>& message) const {
  for (const PowerTerm& term : layout_.gated)
    if (port == term.gain.port || port == term.exponent.port)
      send_to_layers(session, term, port, slice, message[0]);
  for (std::size_t term = 0; term < layout_.powers.size(); ++term)
    if (port == layout_.powers[term].gain.port) send_to_powers(session, term, message[0]);
  for (const Source& term : layout_.by_column)
    if (port == term.port) send_by_column(session, term, message[0]);
  for (const Source& term : layout_.by_line)
    if (port == term.port) send_by_line(session, term, message[0]);
  for (const Source& term : layout_.by_row)
    if (port == term.port) send_by_row(session, term, message[0]);
}

void ProductFactor::send_to_layers(Session& session, const PowerTerm& term, int port, const Slice& slice,
                                   Table& message) const {
  Rates& rates = Rates::of(session, layout_);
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

void ProductFactor::send_to_powers(Session& session, std::size_t term, Table& message) const {
  Rates& rates = Rates::of(session, layout_);
  const Source& gain = layout_.powers[term].gain;
  const Table& x = layout_.exponents[term];
  const Table first = rates.weighted_sums(x).colwise() * rates.column_scale();
  const Table second = rates.weighted_sums(x.square()).colwise() * rates.column_scale();
  const PositiveMoments moments(session, gain);
  for (Index step = 0; step < x.cols(); ++step) {
    for (Index column = 0; column < layout_.cells->columns; ++column) {
      const Index element = gain.at(column, step);
      message(element, log_column) += layout_.exponent_spikes[term](column, step) - first(column, step) +
                                      second(column, step) * moments.mean_log(element);
      message(element, log_squared_column) -= second(column, step) / 2;
    }
  }
}

void ProductFactor::send_by_column(Session& session, const Source& term, Table& message) const {
  Rates& rates = Rates::of(session, layout_);
  send_to_plain(session, term, rates.totals() * rates.column_scale(), layout_.column_spikes, message);
}

void ProductFactor::send_by_line(Session& session, const Source& term, Table& message) const {
  Rates& rates = Rates::of(session, layout_);
  const Column none = Column::Zero(layout_.cells->padded), scale = -rates.column_scale();
  const Column expected = kernels::line_sums(*layout_.cells, rates.expected(), none.data(), scale.data());
  send_to_plain(session, term, expected, layout_.line_spikes, message);
}

void ProductFactor::send_by_row(Session& session, const Source& term, Table& message) const {
  Rates& rates = Rates::of(session, layout_);
  const Cells& cells = *layout_.cells;
  const double *expected = rates.expected(), *weights = rates.weights();
  const Column scale = rates.column_scale();
  Column rate(cells.size());
  for (Index line = 0; line < cells.lines; ++line) {
    cells.each_in(line, [&](Index cell, Index column) {
      rate[cell] = weights[cell] > 0 ? scale[column] * expected[cell] / weights[cell] : 0;
    });
  }
  std::vector<std::pair<const Source*, PositiveMoments>> others;
  for (const Source& other : layout_.by_row)
    if (&other != &term) others.emplace_back(&other, PositiveMoments(session, other));
  for (Index row = 0; row < rows_; ++row) {
    if (layout_.cell_of_row[row] < 0) continue;
    double rest = rate[layout_.cell_of_row[row]];
    for (const auto& [other, moments] : others) rest *= moments.mean(other->of_row[row]);
    message(term.of_row[row], x_column) -= rest;
  }
  message.col(log_column) += row_term_spikes_[&term - layout_.by_row.data()];
}

void ProductFactor::log_rates(Session& session, double* values) const {
  std::fill_n(values, rows_, 0.0);
  for (const Source& term : layout_.by_row) {
    const PositiveMoments moments(session, term);
    for (Index row = 0; row < rows_; ++row) values[row] += moments.mean_log(term.of_row[row]);
  }
  for (const auto* terms : {&layout_.gated, &layout_.powers}) {
    for (const auto& [gain, exponent] : *terms) {
      const PositiveMoments moments(session, gain);
      const double* x = switch_values(session, exponent);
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

bool ProductFactor::draw(Session& session, Random& random, double* values) const {
  log_rates(session, values);
  for (Index row = 0; row < rows_; ++row) values[row] = draw_poisson(std::exp(values[row]), random);
  return true;
}

}  // namespace vmp::detail
