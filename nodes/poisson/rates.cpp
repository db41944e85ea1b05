#include "poisson/rates.hpp"

#include <algorithm>

#include "families/log_normal.hpp"
#include "poisson/product_factor.hpp"
#include "vmp/plugin/numerics.hpp"

namespace vmp::detail {
namespace {

/// Each division and multiplication rounds, so after this many the counts are rebuilt.
constexpr Index most_divisions = 200;
/// A switch this close to 0 cannot change a count, and treating it as 0 saves work.
constexpr double surely_off = 1e-22;

}  // namespace

const double* switch_values(Beliefs& beliefs, const Source& exponent) {
  const Variable& variable = beliefs.graph()[exponent.variable];
  return variable.values ? variable.values->data() : beliefs[exponent.variable].moments[0].col(1).data();
}

Rates& Rates::of(Beliefs& beliefs, const Layout& layout) {
  auto& rates = beliefs.cache<Rates>(&layout);
  rates.beliefs_ = &beliefs;
  if (rates.layout_) return rates;
  rates.layout_ = &layout;
  for (const PowerTerm& term : layout.gated)
    for (Index step = 0; step < term.steps(); ++step) rates.layers_.push_back({&term, step});
  rates.storage_.resize(layout.cells->size() + cache_line_doubles);
  rates.expected_ = on_cache_line(rates.storage_.data());
  return rates;
}

Index Rates::first_layer(const PowerTerm& term) const {
  return std::ranges::find(layers_, &term, &Layer::term) - layers_.begin();
}

bool Rates::is_stale(const Layer& layer) {
  const auto& [gain, on] = *layer.term;
  return layer.on_stamp != beliefs_->stamp(on.variable, on.slice(layer.step)) ||
         (!layer.silent && layer.gain_stamp != beliefs_->stamp(gain.variable, gain.slice(layer.step)));
}

void Rates::reload(Layer& layer) {
  const Cells& cells = *layout_->cells;
  const auto& [gain, on] = *layer.term;
  if (const Stamp stamp = beliefs_->stamp(gain.variable, gain.slice(layer.step)); stamp != layer.gain_stamp) {
    const PositiveMoments moments(*beliefs_, gain);
    layer.gain.setOnes(cells.padded);
    layer.log_gain.setZero(cells.padded);
    for (Index column = 0; column < cells.columns; ++column) {
      layer.gain[column] = moments.mean(gain.at(column, layer.step));
      layer.log_gain[column] = moments.mean_log(gain.at(column, layer.step));
    }
    layer.gain_stamp = stamp;
  }
  if (const Stamp stamp = beliefs_->stamp(on.variable, on.slice(layer.step)); stamp != layer.on_stamp) {
    const double* values = switch_values(*beliefs_, on) + layer.step * on.fold.stride;
    layer.on.resize(cells.lines);
    for (Index line = 0; line < cells.lines; ++line) {
      const double value = values[on.of_class[line]];
      layer.on[line] = std::abs(value) < surely_off ? 0 : value;
    }
    layer.silent = (layer.on == 0).all();
    layer.on_stamp = stamp;
    layer.spikes_on.reset();
    if (open_ != none && &layer == &layers_[open_]) split_.reset();
  }
}

kernels::Gate Rates::gate(Index layer) const {
  if (layer == none || layers_[layer].silent) return {};
  return {layers_[layer].on.data(), layers_[layer].gain.data()};
}

std::vector<Stamp> Rates::base_stamps() {
  std::vector<Stamp> stamps{1};
  for (const auto* terms : {&layout_->by_line, &layout_->by_row})
    for (const Source& term : *terms) stamps.push_back(beliefs_->stamp(term.variable));
  for (const PowerTerm& term : layout_->powers) stamps.push_back(beliefs_->stamp(term.gain.variable));
  if (layout_->noise) stamps.push_back(beliefs_->stamp(layout_->noise->variable));
  return stamps;
}

std::vector<Stamp> Rates::all_stamps() {
  std::vector<Stamp> stamps = base_stamps();
  for (const auto& [gain, on] : layout_->gated)
    stamps.insert(stamps.end(), {beliefs_->stamp(gain.variable), beliefs_->stamp(on.variable)});
  return stamps;
}

bool Rates::is_current(Index exempt) {
  if (divisions_ > most_divisions || base_stamps() != base_stamps_) return false;
  for (Index index = 0; index < layers(); ++index)
    if (index != open_ && index != exempt && is_stale(layers_[index])) return false;
  return true;
}

kernels::Rate Rates::reload_all(Index left_out) {
  const Cells& cells = *layout_->cells;
  line_scale_.setOnes(cells.lines);
  for (const Source& term : layout_->by_line) {
    const PositiveMoments moments(*beliefs_, term);
    for (Index line = 0; line < cells.lines; ++line) line_scale_[line] *= moments.mean(term.at(line));
  }
  kernels::Rate rate{line_scale_.data(), {}, {}};
  for (Index index = 0; index < layers(); ++index) {
    reload(layers_[index]);
    if (index != left_out && !layers_[index].silent) rate.gates.push_back(gate(index));
  }
  power_means_.resize(layout_->powers.size());
  power_variances_.resize(layout_->powers.size());
  for (std::size_t p = 0; p < layout_->powers.size(); ++p) {
    const PowerTerm& term = layout_->powers[p];
    const Table& moments = (*beliefs_)[term.gain.variable].moments[0];
    Table &means = power_means_[p].setZero(cells.padded, term.steps()),
          &variances = power_variances_[p] = means;
    for (Index step = 0; step < term.steps(); ++step) {
      for (Index column = 0; column < cells.columns; ++column) {
        const Index element = term.gain.at(column, step);
        means(column, step) = moments(element, log_column);
        variances(column, step) = moments(element, log_squared_column) - std::pow(means(column, step), 2);
      }
      rate.powers.push_back(
          {layout_->exponents[p].col(step).data(), means.col(step).data(), variances.col(step).data()});
    }
  }
  base_stamps_ = base_stamps();
  open_ = left_out;
  divisions_ = 0;
  split_.reset();
  return rate;
}

void Rates::weigh_rows() {
  std::vector<Stamp> stamps;
  std::vector<PositiveMoments> terms;
  for (const Source& term : layout_->by_row) {
    stamps.push_back(beliefs_->stamp(term.variable));
    terms.emplace_back(*beliefs_, term);
  }
  if (stamps == row_stamps_) return;
  row_stamps_ = stamps;
  row_weights_.setZero(layout_->cells->size());
  for (Index row = 0; row < layout_->counts.elements; ++row) {
    if (layout_->cell_of_row[row] < 0) continue;
    double weight = 1;
    for (std::size_t t = 0; t < terms.size(); ++t) weight *= terms[t].mean(layout_->by_row[t].of_row[row]);
    row_weights_[layout_->cell_of_row[row]] += weight;
  }
}

const double* Rates::weights() {
  if (layout_->noise) return noise_weights((*beliefs_)[layout_->noise->variable]).data();
  if (layout_->by_row.empty()) return nullptr;
  weigh_rows();
  return row_weights_.data();
}

void Rates::rebuild(Index left_out) {
  const Column totals = kernels::rebuild(*layout_->cells, reload_all(left_out), weights(), expected_);
  if (left_out == none) note_totals(totals);
  // What has overflowed cannot be divided out again.
  if (!totals.allFinite()) divisions_ = most_divisions + 1;
}

void Rates::note_totals(const Column& totals) {
  split_ = Table::Zero(totals.size(), 2);
  split_->col(0) = totals;
}

void Rates::open(Index layer) {
  if (!is_current(layer)) rebuild(layer);
  if (open_ != none) reload(layers_[open_]);
  if (layer == open_) return;
  // The layer is divided out as it was multiplied in, and only then brought up to date.
  const bool stale = layer != none && is_stale(layers_[layer]);
  split_ = kernels::exchange(*layout_->cells, gate(open_), gate(layer), gate(layer).on, expected_);
  open_ = layer;
  ++divisions_;
  if (stale || (layer != none && layers_[layer].silent)) reload(layers_[layer]);
}

const Rates::Layer& Rates::layer(Index index) {
  // A closed layer must keep the values that it was multiplied in with.
  if (index != open_ && is_stale(layers_[index])) open(index);
  reload(layers_[index]);
  return layers_[index];
}

Column Rates::column_scale() {
  Column scale = Column::Ones(layout_->cells->padded);
  for (const Source& term : layout_->by_column) {
    const PositiveMoments moments(*beliefs_, term);
    for (Index column = 0; column < layout_->cells->columns; ++column)
      scale[column] *= moments.mean(term.at(column));
  }
  return scale;
}

const Table& Rates::split_totals(Index layer) {
  open(layer);
  if (!split_) split_ = kernels::exchange(*layout_->cells, {}, {}, gate(layer).on, expected_);
  return *split_;
}

Column Rates::totals() {
  if (all_stamps() == earlier_totals_.first) return earlier_totals_.second;
  if (open_ != none) reload(layers_[open_]);
  const Index layer = split_ && is_current(none) ? open_ : none;
  const Table& split = split_totals(layer);
  return layer == none ? Column(split.col(0)) : split.col(0) + split.col(1) * layers_[layer].gain;
}

const Column& Rates::spikes_on(Index index) {
  layer(index);
  Layer& current = layers_[index];
  if (!current.spikes_on) current.spikes_on = kernels::spikes_while(*layout_->cells, current.on.data());
  return *current.spikes_on;
}

Column Rates::evidence(Index layer) {
  open(layer);
  const Column per_expected = column_scale() * (layers_[layer].gain - 1);
  return kernels::line_sums(*layout_->cells, expected_, layers_[layer].log_gain.data(), per_expected.data());
}

const double* Rates::expected() {
  open(none);
  return expected_;
}

Column Rates::rates_per_row() {
  const Cells& cells = *layout_->cells;
  const double *totals = expected(), *weight_of = weights();
  const Column scale = column_scale();
  Column rate = Column::Zero(cells.size());
  for (Index line = 0; line < cells.lines; ++line) {
    cells.each_in(line, [&](Index cell, Index column) {
      const double weight = weight_of ? weight_of[cell] : cells.repeats[cell];
      if (weight > 0) rate[cell] = scale[column] * totals[cell] / weight;
    });
  }
  return rate;
}

Table Rates::weighted_sums(const Table& line_weights) {
  if (!is_current(none)) rebuild(none);
  if (open_ != none) reload(layers_[open_]);
  split_.reset();
  Table sums =
      kernels::weighted_sums(*layout_->cells, gate(std::exchange(open_, none)), line_weights, expected_);
  if ((line_weights.col(0) == 1).all()) note_totals(sums.col(0));
  return sums;
}

Column Rates::noisy_evidence(Index layer, const Table& noise) {
  open(layer);
  return kernels::noisy_evidence(*layout_->cells, expected_, weights(), column_scale().data(),
                                 layers_[layer].gain.data(), layers_[layer].log_gain.data(), noise);
}

Table Rates::refit_noise(const Column& shape, const Column& rate, Table& weights) {
  // Powers cost an exponential for each cell, so a rate that has them and is up to date is not made again.
  std::optional<kernels::Rate> factors;
  if (layout_->powers.empty() || open_ != none || !is_current(none)) factors = reload_all(none);
  Table sums = kernels::refit_noise(*layout_->cells, factors ? &*factors : nullptr, column_scale().data(),
                                    shape.data(), rate.data(), {this->weights(), weights.data()}, expected_);
  earlier_totals_ = {all_stamps(), sums.col(kernels::old_expected_sum)};
  base_stamps_.clear();
  return sums;
}

void Rates::note_new_noise(const Table& sums) {
  base_stamps_ = base_stamps();
  note_totals(sums.col(kernels::expected_sum));
}

}  // namespace vmp::detail
