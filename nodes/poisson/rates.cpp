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
  if (!rates.layout_) {
    rates.layout_ = &layout;
    for (const PowerTerm& term : layout.gated)
      for (Index step = 0; step < term.steps(); ++step) rates.layers_.push_back({&term, step});
    rates.storage_.resize(layout.cells->size() + cache_line_doubles);
    rates.expected_ = on_cache_line(rates.storage_.data());
    rates.now_.gated.resize(2 * layout.gated.size());
  }
  rates.read_stamps();
  return rates;
}

void Rates::read_stamps() {
  now_.rows.clear();
  for (const Source& term : layout_->by_row) now_.rows.push_back(beliefs_->stamp(term.variable));
  if (layout_->noise) now_.rows.push_back(beliefs_->stamp(layout_->noise->variable));
  now_.others.clear();
  for (const Source& term : layout_->by_line) now_.others.push_back(beliefs_->stamp(term.variable));
  for (const PowerTerm& term : layout_->powers) now_.others.push_back(beliefs_->stamp(term.gain.variable));

  auto whole = now_.gated.begin();
  for (const PowerTerm& term : layout_->gated) {
    for (const auto& [source, now] :
         {std::pair(&term.gain, &Layer::gain_now), {&term.exponent, &Layer::on_now}}) {
      const Stamp stamp = beliefs_->stamp(source->variable);
      if (std::exchange(*whole++, stamp) == stamp) continue;
      const Index first = first_layer(term);
      for (Slice slice = source->slice(0); slice.step < term.steps(); ++slice.step)
        layers_[first + slice.step].*now = beliefs_->stamp(source->variable, slice);
    }
  }
}

Index Rates::first_layer(const PowerTerm& term) const {
  return std::ranges::find(layers_, &term, &Layer::term) - layers_.begin();
}

bool Rates::is_stale(const Layer& layer) {
  return layer.on_stamp != layer.on_now || (!layer.silent && layer.gain_stamp != layer.gain_now);
}

void Rates::reload(Layer& layer) {
  const Cells& cells = *layout_->cells;
  const auto& [gain, on] = *layer.term;
  if (layer.gain_stamp != layer.gain_now) {
    const PositiveMoments moments(*beliefs_, gain);
    layer.gain.setOnes(cells.padded);
    layer.log_gain.setZero(cells.padded);
    for (Index column = 0; column < cells.columns; ++column) {
      layer.gain[column] = moments.mean(gain.at(column, layer.step));
      layer.log_gain[column] = moments.mean_log(gain.at(column, layer.step));
    }
    layer.gain_stamp = layer.gain_now;
    layer.spike_energy.reset();
  }
  if (layer.on_stamp != layer.on_now) {
    const double* values = switch_values(*beliefs_, on) + layer.step * on.fold.stride;
    layer.on.resize(cells.lines);
    for (Index line = 0; line < cells.lines; ++line) {
      const double value = values[on.of_class[line]];
      layer.on[line] = std::abs(value) < surely_off ? 0 : value;
    }
    layer.silent = (layer.on == 0).all();
    layer.on_stamp = layer.on_now;
    layer.spike_energy.reset();
    layer.spikes_on.reset();
    if (open_ != none && &layer == &layers_[open_]) split_.reset();
  }
}

kernels::Gate Rates::gate(Index layer) const {
  if (layer == none || layers_[layer].silent) return {};
  return {layers_[layer].on.data(), layers_[layer].gain.data()};
}

bool Rates::is_current(Index exempt) {
  if (divisions_ > most_divisions || !built_ || built_->rows != now_.rows || built_->others != now_.others)
    return false;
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
  built_ = now_;
  open_ = left_out;
  divisions_ = 0;
  split_.reset();
  return rate;
}

Bundles::Factors Rates::row_factors() {
  Bundles::Factors factors;
  for (const Source& term : layout_->by_row)
    factors.means.push_back((*beliefs_)[term.variable].moments[0].col(x_column).data());
  if (layout_->noise) factors.noise = noise_weights((*beliefs_)[layout_->noise->variable]).data();
  return factors;
}

void Rates::multiply_row_terms() {
  const std::vector<Stamp> stamps(now_.rows.begin(), now_.rows.end() - 1);
  if (stamps == multiplied_at_) return;
  multiplied_at_ = stamps;
  row_products_ = layout_->bundles->products(row_factors().means);
  inverse_row_means_.resize(0);
}

const double* Rates::weights() {
  if (!layout_->bundles) return row_factors().noise;
  auto& [present, earlier] = row_weights_;
  if (present.stamps != now_.rows) std::swap(present, earlier);
  if (present.stamps != now_.rows) {
    Bundles::Factors factors = row_factors();
    if (layout_->fine_cells) {
      multiply_row_terms();
      factors.products = row_products_.data();
    }
    present = {now_.rows, layout_->bundles->sums_by_cell(factors)};
  }
  return present.values.data();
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
  if (earlier_totals_ && earlier_totals_->first == now_) return earlier_totals_->second;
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

double Rates::spike_energy(Index index) {
  const Column& spikes = spikes_on(index);
  Layer& current = layers_[index];
  if (!current.spike_energy) current.spike_energy = (spikes * current.log_gain).sum();
  return *current.spike_energy;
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
  const Cells& cells = *layout_->cells;
  Column divisors;
  if (layout_->fine_cells) {
    // Each row is taken to have its cell's mean of the terms by row. The evidence then still peaks where the
    // expected count is the observed one, and costs a pass over cells rather than rows.
    multiply_row_terms();
    if (inverse_row_means_.size() == 0) {
      const auto as_numbers = [](const std::vector<std::int32_t>& values) -> Column {
        return Eigen::Map<const Eigen::ArrayXi>(values.data(), std::ssize(values)).cast<double>();
      };
      const Column repeats = as_numbers(layout_->fine_cells->repeats);
      const Column sums = layout_->bundles->sums_by_cell({{}, repeats.data(), row_products_.data()});
      inverse_row_means_ = (sums > 0).select(as_numbers(cells.repeats) / sums, 0.0);
    }
    divisors = Eigen::Map<const Column>(weights(), cells.size()) * inverse_row_means_;
  }
  return kernels::noisy_evidence(cells, expected_, layout_->fine_cells ? divisors.data() : weights(),
                                 column_scale().data(), layers_[layer].gain.data(),
                                 layers_[layer].log_gain.data(), noise);
}

Table Rates::refit_noise(const Column& shape, const Column& rate, Table& weights) {
  // Powers cost an exponential for each cell, and a list is slow to multiply out. So in those cases a rate
  // that is up to date is not made again.
  std::optional<kernels::Rate> factors;
  if ((layout_->powers.empty() && layout_->cells->dense) || !is_current(none)) {
    factors = reload_all(none);
  } else {
    open(none);
  }
  const Column scale = column_scale();
  kernels::NoiseRefit refit{.factors = factors ? &*factors : nullptr,
                            .column_scale = scale.data(),
                            .shape = shape.data(),
                            .rate = rate.data(),
                            .old_weights = this->weights(),
                            .weights = weights.data(),
                            .expected = expected_};
  if (layout_->fine_cells) {
    multiply_row_terms();
    row_weights_[1].stamps.clear();
    row_weights_[1].values.resize(layout_->cells->size());
    refit.weights = row_weights_[1].values.data();
    refit.fine = {&*layout_->fine_cells, &*layout_->bundles, row_products_.data(), weights.data()};
  }
  Table sums = kernels::refit_noise(*layout_->cells, refit);
  earlier_totals_.emplace(now_, sums.col(kernels::old_expected_sum));
  built_.reset();
  return sums;
}

void Rates::note_new_noise(const Table& sums) {
  read_stamps();
  built_ = now_;
  if (layout_->fine_cells) row_weights_[1].stamps = now_.rows;
  note_totals(sums.col(kernels::expected_sum));
}

}  // namespace vmp::detail
