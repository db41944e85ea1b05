#include "poisson/layout/layout.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <map>

#include "families/gamma.hpp"
#include "poisson/kernels/kernels.hpp"
#include "vmp/nodes/special.hpp"

namespace vmp::detail {
namespace {

/// Totals of repeats are used to save memory, and their maps are not read in a sweep.
IndexMap map_of_rows(const Plates& rows, const Plates& to, bool are_totals) {
  if (!are_totals || to.size() != 1 || !contains(rows, to[0]) || rows == to) return {rows, to};
  const Fold axis(rows, to[0]);
  return IndexMap(axis.stride, axis.size);
}

Source make_source(const Structure& graph, FactorId factor, int index, bool are_totals) {
  const Port& port = graph.ports(factor)[index];
  const Plates& plates = graph[port.variable].plates;
  const Plates others = without(plates, port.fold);
  return {.port = index,
          .variable = port.variable,
          .plate = port.fold && contains(plates, *port.fold) ? port.fold : std::nullopt,
          .fold = Fold(plates, port.fold),
          .of_row = map_of_rows(graph[graph.child(factor)].plates, others, are_totals),
          .elements = count(others)};
}

/// What rows must share to be pooled: a latent variable's element, or a known one's value.
Partition::Key key_of(const Structure& graph, const Source& source, Index step) {
  const auto& values = graph[source.variable].values;
  if (!values) return [&source](Index row) { return source.of_row[row]; };
  return [&source, data = values->data(), step](Index row) {
    return std::bit_cast<std::uint64_t>(data[source.at_row(row, step)]);
  };
}

void split_by(const Structure& graph, const Source& source, Index rows, Partition& partition) {
  // Data on a plate of their own are split by element, which is quicker and keeps lines in order.
  if (!graph[source.variable].values || (partition.size() == 1 && source.elements < rows)) {
    return partition.split(source.of_row, source.elements);
  }
  if (partition.determines([&](Index row) { return source.of_row[row]; })) return;
  for (Index step = 0; step < source.fold.size; ++step) partition.split(key_of(graph, source, step));
}

/// Fills in `of_class`, for the columns or the lines.
void locate(Source& source, const Partition& partition) {
  for (Index index = 0; index < partition.size(); ++index) {
    source.of_class.push_back(static_cast<std::int32_t>(source.at_row(partition.example(index))));
  }
}

void refuse_spikes_at_zero(const Structure& graph, VarId child, const Source& term, const Values& counts) {
  const auto& values = graph[term.variable].values;
  for (Index row = 0; values && row < counts.elements; ++row) {
    if (!(*counts[row] > 0) || (*values)[term.at_row(row)] > 0) continue;
    throw InputError(
        fmt::format("{} is {} at {}, where its exposure is 0. Mark it as missing, or correct the exposure",
                    graph.cite(child), *counts[row], element_text(graph[child].plates, row)));
  }
}

}  // namespace

Layout::Layout(const Binding& graph, FactorId factor, const ProductTerms& terms) : repeats(terms.repeats) {
  const auto source = [&](int port) { return make_source(graph, factor, port, repeats != nullptr); };
  for (const int port : terms.plain) by_row.push_back(source(port));
  for (const auto& term : terms.gated) gated.push_back({source(term.gain), source(term.exponent)});
  for (const auto& term : terms.powers) powers.push_back({source(term.gain), source(term.exponent)});
  if (graph.is_sampling()) return;

  const VarId child = graph.child(factor);
  counts = graph[child].value_rows();
  for (const Source& term : by_row) refuse_spikes_at_zero(graph, child, term, counts);
  find_noise(graph, factor);
  classify(graph);
  if (repeats && (!by_row.empty() || (noise && noise_plates != Plates{repeats->groups})))
    throw ModelError(graph.cite(child) + " has totals of repeats, but its rate needs the single counts");
  pool_counts(graph);
}

/// Takes as the noise the first Gamma term that has an element per row, no other child, and a prior that rows
/// share.
void Layout::find_noise(const Binding& graph, FactorId factor) {
  const Plates& rows = graph[graph.child(factor)].plates;
  for (auto term = by_row.begin(); term != by_row.end(); ++term) {
    if (!graph.may_pool(term->variable)) continue;
    const Variable& variable = graph[term->variable];
    if (!is_plain_gamma(variable) || variable.plates != rows || variable.factors.size() != 2 || variable.loop)
      continue;
    const FactorId prior = graph.priors(term->variable).front();
    Plates varying;
    for (const Port& port : std::span(graph.ports(prior)).subspan(1))
      for (const Plate& plate : graph[port.variable].plates) varying = with(varying, plate);
    if (!graph.density(prior) || cover(varying, rows) == rows) continue;

    noise_plates = cover(varying, rows);
    noise = Source{.port = term->port,
                   .variable = term->variable,
                   .of_row = map_of_rows(rows, noise_plates, repeats != nullptr),
                   .elements = count(noise_plates)};
    by_row.erase(term);
    return;
  }
}

/// Forms the columns and lines from the powers, and then files each other term under what it varies with.
void Layout::classify(const Structure& graph) {
  columns.emplace(counts);
  lines.emplace(counts);
  for (const auto* terms : {&gated, &powers}) {
    for (const PowerTerm& term : *terms) {
      split_by(graph, term.gain, counts.elements, *columns);
      split_by(graph, term.exponent, counts.elements, *lines);
    }
  }
  if (noise) columns->split(noise->of_row, noise->elements);
  if (columns->size() == 1 && !by_row.empty() && by_row[0].elements < counts.elements) {
    split_by(graph, by_row[0], counts.elements, *columns);
  }

  std::optional<Partition> coarse;
  if (noise && !(gated.empty() && powers.empty())) coarse = lines;
  for (Source& term : std::exchange(by_row, {})) {
    const Partition::Key key = key_of(graph, term, 0);
    if (columns->determines(key)) {
      by_column.push_back(term);
    } else if (noise || lines->determines(key)) {
      // Pooled noise needs every row of a cell to have the same rate.
      lines->split(key);
      by_line.push_back(term);
    } else {
      by_row.push_back(term);
    }
  }
  if (coarse && 2 * lines->size() > 3 * coarse->size()) keep_lines_coarse(graph, std::move(*coarse));
  for (Source& term : by_column) locate(term, *columns);
  for (Source& term : by_line) locate(term, *lines);
  if (noise) locate(*noise, *columns);
  for (auto* terms : {&gated, &powers}) {
    for (PowerTerm& term : *terms) {
      locate(term.gain, *columns);
      locate(term.exponent, *lines);
    }
  }
}

/// Goes back to the `coarse` lines, and leaves the finer ones to the noise alone. A sweep passes over the
/// cells for each feature, but only once for the noise.
void Layout::keep_lines_coarse(const Structure& graph, Partition coarse) {
  fine_lines = std::exchange(lines, std::move(coarse));
  for (Source& term : std::exchange(by_line, {}))
    (lines->determines(key_of(graph, term, 0)) ? by_line : by_row).push_back(term);
}

std::vector<Repeats::Bar> Layout::histogram() const {
  if (repeats) return repeats->histogram;
  constexpr Index small = 32;  // Most counts are, and skip the map.
  const IndexMap group = noise ? noise->of_row : IndexMap();
  Table frequent = Table::Zero(small, noise ? noise->elements : 1);
  std::map<std::pair<Index, double>, double> frequencies;
  for (Index row = 0; row < counts.elements; ++row) {
    const double count = *counts[row];
    if (count < small) ++frequent(static_cast<Index>(count), group[row]);
    if (count >= small) ++frequencies[{group[row], count}];
  }
  for (Index i = 0; i < frequent.size(); ++i)
    if (frequent(i) > 0) frequencies[{i / small, static_cast<double>(i % small)}] = frequent(i);
  std::vector<Repeats::Bar> bars;
  bars.reserve(frequencies.size());
  for (const auto& [key, frequency] : frequencies) bars.push_back({key.first, key.second, frequency});
  return bars;
}

void Layout::pool_counts(const Structure& graph) {
  cells.emplace(counts, *lines, *columns, repeats ? repeats->of_total.data() : nullptr);
  if (fine_lines) fine_cells.emplace(counts, *fine_lines, *columns);
  if (!by_row.empty()) bundles.emplace(*this);
  for (const auto& [group, count, frequency] : histogram())
    log_factorials += frequency * log_gamma(count + 1);

  const Column ones = Column::Ones(cells->lines);
  column_spikes = kernels::spikes_while(*cells, ones.data());
  line_spikes.setZero(cells->lines);
  for (Index line = 0; line < cells->lines && !by_line.empty(); ++line) {
    cells->each_in(line, [&](Index cell, Index) { line_spikes[line] += cells->spikes[cell]; });
  }
  for (const PowerTerm& term : powers) {
    const Array& values = *graph[term.exponent.variable].values;
    const Table& x =
        exponents.emplace_back(Table::NullaryExpr(cells->lines, term.steps(), [&](Index line, Index step) {
          return values[term.exponent.at(line, step)];
        }));
    Table& sums = exponent_spikes.emplace_back(cells->padded, term.steps());
    for (Index step = 0; step < term.steps(); ++step)
      sums.col(step) = kernels::spikes_while(*cells, x.col(step).data());
  }
}

}  // namespace vmp::detail
