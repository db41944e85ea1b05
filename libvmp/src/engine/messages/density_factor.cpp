#include "src/engine/messages/density_factor.hpp"

#include <algorithm>

#include "src/engine/messages/rows.hpp"
#include "src/engine/sweeps/audit.hpp"
#include "src/precise/cancellation.hpp"
#include "vmp/detail/vector_math.hpp"

namespace vmp::detail {
namespace {

constexpr Index rows_per_tile = 512;  // A tile of every column stays in the first-level cache.
constexpr Index rows_per_thread = 4096;
constexpr double negligible_weight = 1e-200;
constexpr Stamp never = ~Stamp{0};

template <class Body>
void each_tile(Index begin, Index end, const Body& body) {
  for (Index first = begin; first < end; first += rows_per_tile)
    body(first, std::min(rows_per_tile, end - first));
}

/// Runs `body(column)` for every column, on several threads if the columns are long.
template <class Body>
void each_column(Index columns, Index length, const Body& body) {
  const auto some = [&](Index begin, Index end) {
    for (Index column = begin; column < end; ++column) body(column);
  };
  length < rows_per_thread ? some(0, columns) : for_blocks(columns, 1, some);
}

/// Adds `value(n)` to `sums[cell(n)]` for each child. Neighbours often share a cell, and add up in a
/// register.
template <class Cell, class Value, class Number>
void add_by_cell(Elements children, const Cell& cell, const Value& value, Number* sums) {
  if (children.size() == 0) return;
  Index current = cell(children.first);
  Number sum = 0;
  children.each([&](Index n) {
    if (const Index next = cell(n); next != current)
      sums[std::exchange(current, next)] += std::exchange(sum, 0);
    sum += value(n);
  });
  sums[current] += sum;
}

std::vector<Index> starts_of_long_runs(const IndexMap& group, Index size) {
  constexpr Index shortest_mean_run = 8;
  std::vector<Index> starts;
  for (Index n = 0; n < size; ++n) {
    if (n == 0 || group[n] != group[n - 1]) starts.push_back(n);
    if (shortest_mean_run * std::ssize(starts) > size) return {};
  }
  starts.push_back(size);
  return starts;
}

}  // namespace

DensityFactor::DensityFactor(const Model& model, FactorId id)
    : model_(model), id_(id), density_(model.graph.factors[id].density) {
  const std::optional<Plate>& components = model.graph.factors[id].components;
  std::vector<Port> ports = model.graph.factors[id].ports;
  const auto plates_of = [&](const Port& port) {
    return without(model.variables[port.variable].parts[model.place(port).part].plates, port.fold);
  };
  children_ = plates_of(ports[0]);
  if (components) {
    selector_ = ports.back().variable;
    components_ = components->size();
    selector_of_child_ = IndexMap(children_, plates_of(ports.back()));
    ports.pop_back();
  }
  Plates varying;
  for (std::size_t p = 1; p < ports.size(); ++p)
    for (const Plate& plate : without(plates_of(ports[p]), components)) varying = with(varying, plate);
  groups_ = density_->is_linear_in_child() ? cover(varying, children_) : children_;
  cells_ = with(groups_, components);
  group_of_child_ = IndexMap(children_, groups_);
  if (!components) run_starts_ = starts_of_long_runs(group_of_child_, count(children_));
  for (const Port& port : ports) ports_.emplace_back(model, port, cells_);
  if ((model.compilation.precise || child().precise) && !child().indexed)
    precise_density_ = dynamic_cast<const PreciseDensity*>(density_.get());
  pooled_along_ =
      usable({child().loop || !is_mixture() ? child().loop : model.variables[selector_].loop}).plate;
}

Slice DensityFactor::usable(const Slice& slice) const {
  return slice.plate && contains(children_, *slice.plate) && contains(groups_, *slice.plate) ? slice
                                                                                             : Slice{};
}

template <class Number>
const DensityOf<Number>& DensityFactor::rule() const {
  if constexpr (is_precise<Number>) {
    return *precise_density_;
  } else {
    return *density_;
  }
}

template <class Number>
MomentColumn<Number> DensityFactor::child_column(Beliefs& beliefs, Index column) const {
  return moment_column<Number>(beliefs, ports_[0].variable(), ports_[0].part(),
                               ports_[0].source_column(column));
}

template <class Number>
const TableOf<Number>& DensityFactor::pooled(Beliefs& beliefs, const Slice& slice) const {
  auto& cache = cache_in<Number>(beliefs);
  cache.sums.resize(count(cells_), width() + 1);
  cache.pooled_at.resize(pooled_along_ ? pooled_along_->size() : 1, {never, never});
  const bool one_step = slice.plate && slice.plate == pooled_along_;
  const Index end = one_step ? slice.step + 1 : std::ssize(cache.pooled_at);
  for (Slice part{pooled_along_, one_step ? slice.step : 0}; part.step < end; ++part.step) {
    const std::pair stamps(beliefs.stamp(ports_[0].variable(), part),
                           is_mixture() ? beliefs.stamp(selector_, part) : 1);
    if (cache.pooled_at[part.step] == stamps) continue;
    zero_rows(Elements(cells_, part), cache.sums);
    const bool has_kernel = !is_precise<Number> && count(groups_) == 1 && !child().indexed &&
                            (!is_mixture() || selector_of_child_.is_identity());
    if constexpr (!is_precise<Number>) {
      if (has_kernel) pool_into_one_group(beliefs, cache.sums);
    }
    if (!has_kernel) pool_by_group(beliefs, part, cache.sums);
    cache.pooled_at[part.step] = stamps;
  }
  return cache.sums;
}

void DensityFactor::pool_into_one_group(Beliefs& beliefs, Table& sums) const {
  const Table& moments = beliefs[ports_[0].variable()].moments[ports_[0].part()];
  const Table* shares = is_mixture() ? &beliefs[selector_].moments[0] : nullptr;
  const Column& weights = weights_of_children();
  const Column ones = Column::Ones(std::min(rows_per_tile, moments.rows()));
  const std::span<double> total(sums.data(), sums.size());
  sum_blocks(moments.rows(), rows_per_thread, total, [&](Index begin, Index end, double* sum) {
    each_tile(begin, end, [&](Index first, Index rows) {
      for (Index c = 0; c < components_; ++c) {
        const double* share = shares ? &(*shares)(first, c) : ones.data();
        for (Index w = 0; w < width(); ++w) {
          sum[w * components_ + c] += dot_product(rows, share, &moments(first, ports_[0].source_column(w)));
        }
        sum[width() * components_ + c] +=
            dot_product(rows, share, weights.size() > 0 ? &weights[first] : ones.data());
      }
    });
  });
}

template <class Number>
void DensityFactor::pool_by_group(Beliefs& beliefs, const Slice& slice, TableOf<Number>& sums) const {
  const Vertex& variable = child();
  const Table& moments = beliefs[ports_[0].variable()].moments[ports_[0].part()];
  const Table* shares = is_mixture() ? &beliefs[selector_].moments[0] : nullptr;
  const Elements children(children_, slice);
  const auto weight = [&](Index n) {
    return weights_of_children().size() > 0 ? weights_of_children()[n] : 1.0;
  };
  const auto share = [&](Index n, Index c) { return shares ? (*shares)(selector_of_child_[n], c) : 1.0; };
  const auto cell = [&](Index n, Index c) { return group_of_child_[n] * components_ + c; };

  if (variable.indexed) {
    children.each([&](Index n) {
      if (weight(n) == 0) return;
      for (Index c = 0; c < components_; ++c) {
        sums(cell(n, c), static_cast<Index>(moments(n, 0))) += share(n, c);
        sums(cell(n, c), width()) += share(n, c);
      }
    });
    return;
  }
  std::vector<MomentColumn<Number>> columns;
  for (Index w = 0; w < width(); ++w) columns.push_back(child_column<Number>(beliefs, w));
  columns.push_back({weights_of_children().size() > 0 ? weights_of_children().data() : nullptr, nullptr});
  each_column(width() + 1, children.size(), [&](Index w) {
    const MomentColumn<Number> column = columns[w];
    if (!is_precise<Number> && children.size() == count(children_) && !run_starts_.empty()) {
      for (auto run = run_starts_.begin(); run + 1 != run_starts_.end(); ++run) {
        const Index length = run[1] - *run;
        sums(group_of_child_[*run], w) += column.values
                                              ? Eigen::Map<const Column>(column.values + *run, length).sum()
                                              : static_cast<double>(length);
      }
      return;
    }
    const auto value = [column](Index n) { return column.values ? column[n] : Number(1); };
    const auto group = [&](Index n) { return group_of_child_[n]; };
    if (!shares) return add_by_cell(children, group, value, sums.col(w).data());
    for (Index c = 0; c < components_; ++c) {
      add_by_cell(
          children, [&](Index n) { return cell(n, c); }, [&](Index n) { return share(n, c) * value(n); },
          sums.col(w).data());
    }
  });
}

template <class Number>
ColumnOf<Number> DensityFactor::average_children(const TableOf<Number>& sums, const Elements& cells,
                                                 Index first, BlockOf<Number>& block) const {
  auto&& average = block.detail_table();
  const auto copy = [&](Index column, auto&& to) {
    if (cells.runs == 1) return void(to = sums.col(column).segment(cells[first], average.rows()));
    for (Index row = 0; row < average.rows(); ++row) to[row] = sums(cells[first + row], column);
  };
  ColumnOf<Number> weights(average.rows());
  copy(width(), weights);
  for (Number& weight : weights) weight = weight < negligible_weight ? 0 : weight;
  const ColumnOf<Number> inverse =
      weights.unaryExpr([](Number weight) { return weight == 0 ? Number(0) : 1 / weight; });
  for (Index w = 0; w < width(); ++w) {
    copy(w, average.col(w));
    average.col(w) *= inverse;
  }
  return weights;
}

double DensityFactor::energy(Beliefs& beliefs, const Slice& slice) const {
  if (count(children_) == 0) return 0;
  return precise_density_ ? energy_in<Precise>(beliefs, usable(slice))
                          : energy_in<double>(beliefs, usable(slice));
}

template <class Number>
double DensityFactor::energy_in(Beliefs& beliefs, const Slice& slice) const {
  Cache<Number>& cache = cache_in<Number>(beliefs);
  std::vector<Stamp> stamps;
  stamps.reserve(model_.ports(id_).size());
  for (const Port& port : model_.ports(id_)) stamps.push_back(beliefs.stamp(port.variable));
  if (stamps == cache.stamps && slice.plate == cache.slice.plate && slice.step == cache.slice.step)
    return cache.energy;

  const TableOf<Number>& sums = pooled<Number>(beliefs, slice);
  const Elements cells(cells_, slice);
  cache.energy = BlockLoop<Number>(beliefs, ports_, cells, 1).sum([&](Index first, BlocksOf<Number>& in) {
    const ColumnOf<Number> weights = average_children(sums, cells, first, in[0]);
    const Column energy = (rule<Number>().energy(in) * weights).template cast<double>();
    return (weights.template cast<double>() > 0).select(energy, 0.0).sum();
  });
  cache.slice = slice;
  cache.stamps = std::move(stamps);
  return cache.energy;
}

double DensityFactor::magnitude(Beliefs& beliefs) const {
  if (count(children_) == 0) return 0;
  const double size = sum_of_sizes(linear_form<double>(beliefs, {}) * pooled<double>(beliefs, {}));
  if (!precise_density_) return size;
  const double share =
      reads_rounded_moments(model_, model_.ports(id_)) ? 1 : std::numeric_limits<double>::epsilon();
  return share * size + std::abs(energy(beliefs, {}));
}

void DensityFactor::send(Beliefs& beliefs, int port, const Slice& slice, std::vector<Table>& message) const {
  send_in(beliefs, port, slice, message);
}

void DensityFactor::send_precisely(Beliefs& beliefs, int port, const Slice& slice,
                                   MessageOf<Precise>& message) const {
  send_in(beliefs, port, slice, message);
}

template <class Number>
void DensityFactor::send_in(Beliefs& beliefs, int port, const Slice& wanted,
                            MessageOf<Number>& message) const {
  if (count(children_) == 0) return;
  const Slice slice = usable(wanted);
  if (port == 0) return send_to_child(beliefs, wanted, message[ports_[0].part()]);
  if (port == std::ssize(ports_)) return send_to_selector(beliefs, wanted, message[0]);
  const Elements cells(cells_, slice);
  const TableOf<Number>& sums = pooled<Number>(beliefs, slice);
  const Access& to = ports_[port];
  BlockLoop<Number>(beliefs, ports_, cells, 1)
      .scatter(to, message[to.part()], [&](Index first, BlocksOf<Number>& in) {
        const ColumnOf<Number> weights = average_children(sums, cells, first, in[0]);
        BlockOf<Number> out = zero_block<Number>(to.statistics(), weights.size());
        rule<Number>().message(port, in, out);
        out.detail_table().colwise() *= weights;
        return out;
      });
}

template <class Number>
TableOf<Number> DensityFactor::linear_form(Beliefs& beliefs, const Slice& slice) const {
  TableOf<Number> form(count(cells_), width() + 1);
  const Elements cells(cells_, usable(slice));
  BlockLoop<Number>(beliefs, ports_, cells, 1).each([&](Index first, BlocksOf<Number>& in) {
    in[0].detail_table().setZero();
    BlockOf<Number> slopes = zero_block<Number>(ports_[0].statistics(), in[0].rows());
    rule<Number>().message(0, in, slopes);
    const ColumnOf<Number> intercept = is_mixture() && density_->is_linear_in_child()
                                           ? rule<Number>().energy(in)
                                           : ColumnOf<Number>::Zero(in[0].rows()).eval();
    for (Index row = 0; row < intercept.size(); ++row) {
      form.row(cells[first + row]).head(width()) = slopes.detail_table().row(row);
      form(cells[first + row], width()) = intercept[row];
    }
  });
  return form;
}

template Table DensityFactor::linear_form<double>(Beliefs&, const Slice&) const;

template <class Number>
void DensityFactor::send_to_child(Beliefs& beliefs, const Slice& slice, TableOf<Number>& message) const {
  const TableOf<Number> form = linear_form<Number>(beliefs, slice);
  const Table* shares = is_mixture() ? &beliefs[selector_].moments[0] : nullptr;
  const Elements children(children_, slice);
  each_column(width(), children.size(), [&](Index w) {
    auto out = message.col(ports_[0].source_column(w));
    const Number* slopes = form.col(w).data();
    if (children.size() == count(children_) && !run_starts_.empty()) {
      for (auto run = run_starts_.begin(); run + 1 != run_starts_.end(); ++run)
        out.segment(*run, run[1] - *run) += slopes[group_of_child_[*run]];
    } else if (!shares) {
      children.each([&](Index n) { out[n] += slopes[group_of_child_[n]]; });
    }
    for (Index c = 0; shares && c < components_; ++c) {
      children.each([&](Index n) {
        out[n] += (*shares)(selector_of_child_[n], c) * slopes[group_of_child_[n] * components_ + c];
      });
    }
  });
}

void DensityFactor::send_to_selector_of_one_group(const Table& moments, const Table& form,
                                                  Table& message) const {
  const bool weighted = weights_of_children().size() > 0;
  const Table by_component = form.transpose();
  for_blocks(moments.rows(), rows_per_thread, [&](Index begin, Index end) {
    std::vector<const double*> terms(width() + (weighted ? 1 : 0));
    each_tile(begin, end, [&](Index first, Index rows) {
      for (Index w = 0; w < width(); ++w) terms[w] = &moments(first, ports_[0].source_column(w));
      if (weighted) terms.back() = &weights_of_children()[first];
      for (Index c = 0; c < components_; ++c)
        add_combination(rows, terms, &by_component(0, c), weighted ? 0 : form(c, width()),
                        &message(first, c));
    });
  });
}

template <class Number>
void DensityFactor::send_to_selector(Beliefs& beliefs, const Slice& slice, TableOf<Number>& message) const {
  TableOf<Number> form =
      TableOf<Number>::Zero(density_->is_linear_in_child() ? 0 : count(cells_), width() + 1);
  if (density_->is_linear_in_child()) {
    form = linear_form<Number>(beliefs, slice);
  } else {
    // Each child is a cell of its own, so its whole energy serves as the intercept.
    const Elements cells(cells_, usable(slice));
    BlockLoop<Number>(beliefs, ports_, cells, 0).each([&](Index first, BlocksOf<Number>& in) {
      const ColumnOf<Number> energy = rule<Number>().energy(in);
      for (Index row = 0; row < energy.size(); ++row) form(cells[first + row], width()) = energy[row];
    });
  }
  const Vertex& variable = child();
  const Table& moments = beliefs[ports_[0].variable()].moments[ports_[0].part()];
  if constexpr (!is_precise<Number>) {
    if (!slice.plate && count(groups_) == 1 && selector_of_child_.is_identity() && !variable.indexed)
      return send_to_selector_of_one_group(moments, form, message);
  }
  const bool weighted = weights_of_children().size() > 0;
  std::vector<MomentColumn<Number>> columns;
  for (Index w = 0; w < width() && !variable.indexed; ++w)
    columns.push_back(child_column<Number>(beliefs, w));
  const Elements children(children_, slice);
  each_column(components_, children.size(), [&](Index c) {
    children.each([&](Index n) {
      const Index cell = group_of_child_[n] * components_ + c;
      const double weight = weighted ? weights_of_children()[n] : 1.0;
      Number evidence = weight * form(cell, width());
      if (variable.indexed) evidence += weight * form(cell, static_cast<Index>(moments(n, 0)));
      for (Index w = 0; w < std::ssize(columns); ++w) evidence += form(cell, w) * columns[w][n];
      message(selector_of_child_[n], c) += evidence;
    });
  });
}

bool DensityFactor::draw(Beliefs& beliefs, Random& random, double* values) const {
  const Vertex& variable = child();
  const auto* family = dynamic_cast<const Family*>(variable.family.get());
  if (!family || precise_density_) return false;
  const Table form = linear_form<double>(beliefs, {});
  const Table* shares = is_mixture() ? &beliefs[selector_].moments[0] : nullptr;
  const Index value_width = shape_size(family->value_shape());
  std::vector<double> natural(total_width(variable.parts[0].statistics));
  for (Index n = 0, size = count(children_); n < size; ++n) {
    Index chosen = 0;
    if (shares) shares->row(selector_of_child_[n]).maxCoeff(&chosen);
    for (Index w = 0; w < width(); ++w) {
      natural[ports_[0].source_column(w)] = form(group_of_child_[n] * components_ + chosen, w);
    }
    family->draw(natural, random, Family::Out(values + n * value_width, value_width));
  }
  return true;
}

}  // namespace vmp::detail
