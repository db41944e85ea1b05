#include "src/precise/precise_factor.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace vmp::detail {
namespace {

/// Whether a plug-in gives, as doubles, moments that a precise variable would give with remainders.
bool has_rounded_moments(const Model& model, const std::vector<Port>& ports) {
  return std::ranges::any_of(ports, [&](const Port& port) {
    const Vertex& variable = model.variables[port.variable];
    if (variable.precise) return has_rounded_moments(model, variable.inputs);
    return !variable.constant && std::ranges::any_of(model.variables, [&](const Vertex& other) {
      return other.precise && other.is_random() && find_place(other.parts, port.needs);
    });
  });
}

}  // namespace

PreciseFactor::PreciseFactor(const Model& model, FactorId id)
    : model_(model),
      plain_(model, id),
      density_(dynamic_cast<const PreciseDensity&>(*model.graph.factors[id].density)),
      is_linear_in_child_(model.graph.factors[id].density->is_linear_in_child()),
      reads_rounded_moments_(has_rounded_moments(model, model.ports(id))) {
  const std::optional<Plate>& components = model.graph.factors[id].components;
  std::vector<Port> ports = model.ports(id);
  const auto plates_of = [&](const Port& port) {
    return without(model.variables[port.variable].parts[model.place(port).part].plates, port.fold);
  };
  const Plates children = plates_of(ports[0]);
  children_ = count(children);
  if (components) {
    selector_ = ports.back().variable;
    components_ = components->size();
    selector_of_child_ = IndexMap(children, plates_of(ports.back()));
    ports.pop_back();
  }
  Plates varying;
  for (std::size_t p = 1; p < ports.size(); ++p)
    for (const Plate& plate : without(plates_of(ports[p]), components)) varying = with(varying, plate);
  const Plates groups = is_linear_in_child_ ? cover(varying, children) : children;
  cells_ = with(groups, components);
  group_of_child_ = IndexMap(children, groups);
  for (const Port& port : ports) ports_.emplace_back(model, port, cells_);
}

double PreciseFactor::weight_of(Index child) const {
  const Column& weights = model_.variables[ports_[0].variable()].weights;
  return ports_[0].part() == 0 && weights.size() > 0 ? weights[child] : 1;
}

template <class Visit>
void PreciseFactor::each_share(Beliefs& beliefs, const Visit& visit) const {
  constexpr double negligible_share = 1e-200;  // Its remainders would underflow.
  const Table* shares = selector_ >= 0 ? &beliefs[selector_].moments[0] : nullptr;
  for (Index child = 0; child < children_; ++child) {
    for (Index c = 0; c < components_; ++c) {
      const double share = shares ? (*shares)(selector_of_child_[child], c) : 1.0;
      if (share > negligible_share) visit(child, group_of_child_[child] * components_ + c, Precise(share));
    }
  }
}

const PreciseTable& PreciseFactor::pooled(Beliefs& beliefs) const {
  const PrecisePort& port = ports_[0];
  auto& cache = beliefs.cache<Pooled>(&ports_);
  const Stamp child_stamp = beliefs.stamp(port.variable()),
              selector_stamp = selector_ >= 0 ? beliefs.stamp(selector_) : 0;
  if (cache.sums.size() > 0 && cache.child == child_stamp && cache.selector == selector_stamp)
    return cache.sums;
  cache = {PreciseTable(count(cells_), width() + 1), child_stamp, selector_stamp};
  const Belief& belief = beliefs[port.variable()];
  each_share(beliefs, [&](Index child, Index cell, Precise share) {
    for (Index w = 0; w < width(); ++w)
      cache.sums(cell, w) += share * port.moment(belief, child, port.source_column(w));
    cache.sums(cell, width()) += share * weight_of(child);
  });
  return cache.sums;
}

ColumnOf<Precise> PreciseFactor::average_children(const PreciseTable& sums, const CellRange& range,
                                                  PreciseBlock& block) const {
  ColumnOf<Precise> weights = sums.col(width()).segment(range.first, range.rows);
  for (Index row = 0; row < range.rows; ++row) {
    for (Index w = 0; w < width() && weights[row] > 0; ++w) {
      const Precise sum = sums(range[row], w);
      block.detail_table()(row, w) = weights[row] == 1 ? sum : sum / weights[row];
    }
  }
  return weights;
}

double PreciseFactor::energy(Beliefs& beliefs, const Slice&) const {
  if (children_ == 0) return 0;
  const PreciseTable& sums = pooled(beliefs);
  Precise total;
  each_precise_block(beliefs, ports_, {cells_, {}}, 1, [&](const CellRange& range, PreciseBlocks& in) {
    const ColumnOf<Precise> weights = average_children(sums, range, in[0]), energy = density_.energy(in);
    for (Index row = 0; row < range.rows; ++row)
      if (weights[row] > 0) total += weights[row] * energy[row];
  });
  return total.value;
}

double PreciseFactor::magnitude(Beliefs& beliefs) const {
  const double share = reads_rounded_moments_ ? 1 : std::numeric_limits<double>::epsilon();
  return share * plain_.magnitude(beliefs) + std::abs(energy(beliefs, {}));
}

void PreciseFactor::send(Beliefs& beliefs, int port, const Slice&, std::vector<Table>& message) const {
  std::vector<PreciseTable> precise =
      precise_zeros(model_[port < std::ssize(ports_) ? ports_[port].variable() : selector_]);
  send_precisely(beliefs, port, precise);
  add_rounded(precise, message);
}

void PreciseFactor::send_precisely(Beliefs& beliefs, int port, std::vector<PreciseTable>& message) const {
  if (children_ == 0) return;
  if (port == std::ssize(ports_)) return send_to_selector(beliefs, message[0]);
  if (port == 0) {
    const PreciseTable form = linear_form(beliefs);
    return each_share(beliefs, [&](Index child, Index cell, Precise share) {
      for (Index w = 0; w < width(); ++w)
        message[ports_[0].part()](child, ports_[0].source_column(w)) += share * form(cell, w);
    });
  }
  const PreciseTable& sums = pooled(beliefs);
  each_precise_block(beliefs, ports_, {cells_, {}}, 1, [&](const CellRange& range, PreciseBlocks& in) {
    const ColumnOf<Precise> weights = average_children(sums, range, in[0]);
    PreciseBlock out = ports_[port].zeros(range.rows);
    density_.message(port, in, out);
    out.detail_table().colwise() *= weights;
    ports_[port].scatter(out, range, message);
  });
}

PreciseTable PreciseFactor::linear_form(Beliefs& beliefs) const {
  PreciseTable form(count(cells_), width() + 1);
  // If the energy is not linear, each child is a cell of its own, and its whole energy serves as the
  // intercept.
  each_precise_block(beliefs, ports_, {cells_, {}}, is_linear_in_child_ ? 1 : 0,
                     [&](const CellRange& range, PreciseBlocks& in) {
                       PreciseBlock slopes = ports_[0].zeros(range.rows);
                       if (is_linear_in_child_) density_.message(0, in, slopes);
                       form.block(range.first, 0, range.rows, width()) = slopes.detail_table();
                       if (selector_ >= 0)
                         form.col(width()).segment(range.first, range.rows) = density_.energy(in);
                     });
  return form;
}

void PreciseFactor::send_to_selector(Beliefs& beliefs, PreciseTable& message) const {
  const PreciseTable form = linear_form(beliefs);
  const PrecisePort& port = ports_[0];
  const Belief& belief = beliefs[port.variable()];
  for (Index child = 0; child < children_; ++child) {
    for (Index c = 0; c < components_; ++c) {
      const Index cell = group_of_child_[child] * components_ + c;
      Precise evidence = form(cell, width()) * weight_of(child);
      for (Index w = 0; w < width(); ++w)
        evidence += form(cell, w) * port.moment(belief, child, port.source_column(w));
      message(selector_of_child_[child], c) += evidence;
    }
  }
}

}  // namespace vmp::detail
