#include "src/engine/density_factor.hpp"

#include <algorithm>

#include "src/engine/audit.hpp"
#include "vmp/detail/vector_math.hpp"

namespace vmp::detail {
namespace {

constexpr Index rows_per_tile = 512;  // A tile of every column stays in the first-level cache.
constexpr Index rows_per_thread = 4096;
constexpr double negligible_weight = 1e-200;

template <class Body>
void each_tile(Index begin, Index end, const Body& body) {
  for (Index first = begin; first < end; first += rows_per_tile)
    body(first, std::min(rows_per_tile, end - first));
}

/// Runs `body(column)` for every column, on several threads if the columns are long.
void each_column(Index columns, Index length, const std::function<void(Index)>& body) {
  for_blocks(columns, length < rows_per_thread ? columns : 1, [&](Index begin, Index end) {
    for (Index column = begin; column < end; ++column) body(column);
  });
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
  for (const Port& port : ports) ports_.emplace_back(model, port, cells_);
}

Slice DensityFactor::usable(const Slice& slice) const {
  return slice.plate && contains(children_, *slice.plate) && contains(groups_, *slice.plate) ? slice
                                                                                             : Slice{};
}

const Table& DensityFactor::pooled(Beliefs& beliefs, const Slice& slice) const {
  auto& cache = beliefs.cache<Pooled>(this);
  const Stamp child_stamp = beliefs.stamp(ports_[0].variable(), slice);
  const Stamp selector_stamp = is_mixture() ? beliefs.stamp(selector_, slice) : 0;
  const Index step = slice.plate ? slice.step : -1;
  if (cache.sums.size() > 0 && cache.child == child_stamp && cache.selector == selector_stamp &&
      cache.step == step) {
    return cache.sums;
  }
  cache.sums.resize(count(cells_), width() + 1);
  Elements(cells_, slice).each_run([&](Index first, Index length) {
    cache.sums.middleRows(first, length) = 0;
  });
  if (!slice.plate && count(groups_) == 1 && !child().indexed &&
      (!is_mixture() || selector_of_child_.is_identity())) {
    pool_into_one_group(beliefs, cache.sums);
  } else {
    pool_by_group(beliefs, slice, cache.sums);
  }
  cache = {std::move(cache.sums), child_stamp, selector_stamp, step};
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

void DensityFactor::pool_by_group(Beliefs& beliefs, const Slice& slice, Table& sums) const {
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
  each_column(width() + 1, children.size(), [&](Index w) {
    const double* column = w < width() ? &moments(0, ports_[0].source_column(w)) : nullptr;
    for (Index c = 0; c < components_; ++c) {
      children.each([&](Index n) { sums(cell(n, c), w) += share(n, c) * (column ? column[n] : weight(n)); });
    }
  });
}

void DensityFactor::each_pooled_block(Beliefs& beliefs, const Slice& slice,
                                      const std::function<void(Index, Blocks&, const Column&)>& body) const {
  const Table& sums = pooled(beliefs, slice);
  const Elements cells(cells_, slice);
  Column weights;
  each_block(beliefs, ports_, cells, 1, [&](Index first, Blocks& in) {
    auto average = in[0].detail_table();
    weights.resize(average.rows());
    for (Index row = 0; row < average.rows(); ++row) {
      const Index cell = cells[first + row];
      weights[row] = sums(cell, width()) < negligible_weight ? 0 : sums(cell, width());
      const double inverse = weights[row] == 0 ? 0 : 1 / weights[row];
      for (Index w = 0; w < width(); ++w) average(row, w) = sums(cell, w) * inverse;
    }
    body(first, in, weights);
  });
}

double DensityFactor::energy(Beliefs& beliefs, const Slice& slice) const {
  if (count(children_) == 0) return 0;
  double total = 0;
  each_pooled_block(beliefs, usable(slice), [&](Index, Blocks& in, const Column& weights) {
    total += (weights > 0).select(density_->energy(in) * weights, 0.0).sum();
  });
  return total;
}

double DensityFactor::magnitude(Beliefs& beliefs) const {
  if (count(children_) == 0) return 0;
  return sum_of_sizes(linear_form(beliefs, {}) * pooled(beliefs, {}));
}

void DensityFactor::send(Beliefs& beliefs, int port, const Slice& wanted, std::vector<Table>& message) const {
  if (count(children_) == 0) return;
  const Slice slice = usable(wanted);
  if (port == 0) return send_to_child(beliefs, wanted, message[ports_[0].part()]);
  if (port == std::ssize(ports_)) return send_to_selector(beliefs, wanted, message[0]);
  const Elements cells(cells_, slice);
  each_pooled_block(beliefs, slice, [&](Index first, Blocks& in, const Column& weights) {
    Block out = zero_block(ports_[port].statistics(), weights.size());
    density_->message(port, in, out);
    out.detail_table().colwise() *= weights;
    ports_[port].scatter(out, cells, first, message);
  });
}

Table DensityFactor::linear_form(Beliefs& beliefs, const Slice& slice) const {
  Table form(count(cells_), width() + 1);
  const Elements cells(cells_, usable(slice));
  each_block(beliefs, ports_, cells, 1, [&](Index first, Blocks& in) {
    in[0].detail_table().setZero();
    Block slopes = zero_block(ports_[0].statistics(), in[0].rows());
    density_->message(0, in, slopes);
    const Column intercept = is_mixture() && density_->is_linear_in_child()
                                 ? density_->energy(in)
                                 : Column::Zero(in[0].rows()).eval();
    for (Index row = 0; row < intercept.size(); ++row) {
      form.row(cells[first + row]).head(width()) = slopes.detail_table().row(row);
      form(cells[first + row], width()) = intercept[row];
    }
  });
  return form;
}

void DensityFactor::send_to_child(Beliefs& beliefs, const Slice& slice, Table& message) const {
  const Table form = linear_form(beliefs, slice);
  const Table* shares = is_mixture() ? &beliefs[selector_].moments[0] : nullptr;
  const Elements children(children_, slice);
  each_column(width(), children.size(), [&](Index w) {
    auto out = message.col(ports_[0].source_column(w));
    if (!shares && group_of_child_.is_constant()) {
      children.each_run([&](Index first, Index length) { out.segment(first, length) += form(0, w); });
      return;
    }
    for (Index c = 0; c < components_; ++c) {
      children.each([&](Index n) {
        const double share = shares ? (*shares)(selector_of_child_[n], c) : 1.0;
        out[n] += share * form(group_of_child_[n] * components_ + c, w);
      });
    }
  });
}

void DensityFactor::send_to_selector(Beliefs& beliefs, const Slice& slice, Table& message) const {
  Table form = Table::Zero(density_->is_linear_in_child() ? 0 : count(cells_), width() + 1);
  if (density_->is_linear_in_child()) {
    form = linear_form(beliefs, slice);
  } else {
    // Each child is a cell of its own, so its whole energy serves as the intercept.
    const Elements cells(cells_, usable(slice));
    each_block(beliefs, ports_, cells, 0, [&](Index first, Blocks& in) {
      const Column energy = density_->energy(in);
      for (Index row = 0; row < energy.size(); ++row) form(cells[first + row], width()) = energy[row];
    });
  }
  const Vertex& variable = child();
  const Table& moments = beliefs[ports_[0].variable()].moments[ports_[0].part()];
  const bool weighted = weights_of_children().size() > 0;

  if (!slice.plate && count(groups_) == 1 && selector_of_child_.is_identity() && !variable.indexed) {
    const Table by_component = form.transpose();
    for_blocks(moments.rows(), rows_per_thread, [&](Index begin, Index end) {
      std::vector<const double*> terms(width() + (weighted ? 1 : 0));
      each_tile(begin, end, [&](Index first, Index rows) {
        for (Index w = 0; w < width(); ++w) terms[w] = &moments(first, ports_[0].source_column(w));
        if (weighted) terms.back() = &weights_of_children()[first];
        for (Index c = 0; c < components_; ++c) {
          add_combination(rows, terms, &by_component(0, c), weighted ? 0 : form(c, width()),
                          &message(first, c));
        }
      });
    });
    return;
  }
  const Elements children(children_, slice);
  each_column(components_, children.size(), [&](Index c) {
    children.each([&](Index n) {
      const Index cell = group_of_child_[n] * components_ + c;
      const double weight = weighted ? weights_of_children()[n] : 1.0;
      double evidence = weight * form(cell, width());
      if (variable.indexed) {
        evidence += weight * form(cell, static_cast<Index>(moments(n, 0)));
      } else {
        for (Index w = 0; w < width(); ++w)
          evidence += form(cell, w) * moments(n, ports_[0].source_column(w));
      }
      message(selector_of_child_[n], c) += evidence;
    });
  });
}

bool DensityFactor::draw(Beliefs& beliefs, Random& random, double* values) const {
  const Vertex& variable = child();
  const auto* family = dynamic_cast<const Family*>(variable.family.get());
  if (!family) return false;
  const Table form = linear_form(beliefs, {});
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
