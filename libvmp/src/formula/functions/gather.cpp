// y = x[positions]. Each element of y has the moments of one element of x, or of one entry of a vector.
#include <algorithm>

#include "src/engine/messages/session.hpp"
#include "src/formula/functions/functions.hpp"

namespace vmp::detail {
namespace {

constexpr Index gathered_per_thread = 16384;

/// The plates of the moments that a port reads.
const Plates& plates_read(const Structure& graph, const Port& port) {
  const std::vector<Part>& parts = graph[port.variable].parts;
  return parts[find_place(parts, port.needs)->part].plates;
}

class Gather final : public WholeFunction {
 public:
  explicit Gather(std::vector<Statistic> statistics) : statistics_(std::move(statistics)) {}

  std::vector<Statistic> statistics() const override { return statistics_; }

  void derive(Session& session, VarId id, const Slice& slice, Belief& result) const override {
    const Map& map = map_of(session, id);
    const Vertex& variable = session.model().variables[id];
    const Belief& source = session[variable.inputs[0].variable];
    const Elements cells(variable.plates, slice);
    const auto copy = [&](const Table& from, Table& to) {
      for_blocks(cells.size(), gathered_per_thread, [&](Index begin, Index end) {
        for (Index column = 0; column < to.cols(); ++column)
          for (Index i = begin; i < end; ++i)
            to(cells[i], column) = from(map.at(cells[i], column, from.rows()));
      });
    };
    copy(source.moments[map.part], result.moments[0]);
    if (variable.precise && session.model().variables[variable.inputs[0].variable].precise)
      copy(source.extra[moment_remainders(map.part)], result.extra[moment_remainders(0)]);
  }

  void send_back(Session& session, VarId id, int, const Slice& wanted, const Table& received,
                 Table& message) const override {
    add_back(session, id, wanted, received, message);
  }
  void send_back(Session& session, VarId id, int, const Slice& wanted, const PreciseTable& received,
                 PreciseTable& message) const override {
    add_back(session, id, wanted, received, message);
  }

 private:
  struct Map {
    int part = 0;
    std::vector<std::int32_t> elements;
    std::vector<std::int32_t> entries;           ///< Empty unless the index runs along a vector.
    std::vector<Index> columns, column_strides;  ///< By column: that of the input, and its stride by entry.

    /// The position in a table of the input. What reads nothing has no weight, so any element serves.
    Index at(Index cell, Index column, Index rows) const {
      const Index entry = entries.empty() ? 0 : entries[cell];
      return (columns[column] + entry * column_strides[column]) * rows + std::max(elements[cell], 0);
    }
  };

  const Map& map_of(Session& session, VarId id) const {
    auto& map = session.cache<Map>(this);
    if (!map.columns.empty()) return map;
    const Model& model = session.model();
    const Port &input = model[id].inputs[0], &positions = model[id].inputs[1];
    const Place place = model.place(input);
    map.part = place.part;
    map.elements = gathered_elements(model, id);
    const bool reads_entries = !contains(plates_read(model, input), *input.fold);
    const IndexMap position_of(model[id].plates, model[positions.variable].plates);
    for (Index cell = 0; reads_entries && cell < std::ssize(map.elements); ++cell)
      map.entries.push_back(
          static_cast<std::int32_t>(std::max((*model[positions.variable].values)[position_of[cell]], 0.0)));
    for (std::size_t s = 0; s < statistics_.size(); ++s) {
      for (Index w = 0; w < statistics_[s].width; ++w) {
        map.columns.push_back(place.columns[s] + w);
        // Of a statistic that is a matrix, an entry has the diagonal.
        map.column_strides.push_back(input.needs[s].width > input.fold->size() ? input.fold->size() + 1 : 1);
      }
    }
    return map;
  }

  template <class Number>
  void add_back(Session& session, VarId id, const Slice& wanted, const TableOf<Number>& received,
                TableOf<Number>& message) const {
    const Map& map = map_of(session, id);
    const Elements cells(session.model()[id].plates, own_slice(session.model()[id], wanted));
    // Columns never share an entry of the message, so each can have a thread.
    for_blocks(received.cols(), cells.size() < gathered_per_thread ? received.cols() : 1,
               [&](Index begin, Index end) {
                 for (Index column = begin; column < end; ++column)
                   cells.each([&](Index cell) {
                     message(map.at(cell, column, message.rows())) += received(cell, column);
                   });
               });
  }

  std::vector<Statistic> statistics_;
};

}  // namespace

std::shared_ptr<const Function> gather_function(const std::vector<Statistic>& statistics) {
  return std::make_shared<const Gather>(statistics);
}

bool is_gather(const Variable& variable) {
  return dynamic_cast<const Gather*>(variable.function.get()) != nullptr;
}

std::vector<std::int32_t> gathered_elements(const Structure& graph, VarId gather) {
  const Port& input = graph[gather].inputs[0];
  const Variable& positions = graph[graph[gather].inputs[1].variable];
  const Plates &plates = plates_read(graph, input), &cells = graph[gather].plates;
  const IndexMap other_of(cells, without(plates, input.fold)), position_of(cells, positions.plates);
  const Fold fold(plates, input.fold);
  std::vector<std::int32_t> elements(count(cells));
  for (Index cell = 0; cell < std::ssize(elements); ++cell) {
    const auto position = static_cast<Index>((*positions.values)[position_of[cell]]);
    elements[cell] = static_cast<std::int32_t>(position < 0 ? -1 : fold.element(other_of[cell], position));
  }
  return elements;
}

}  // namespace vmp::detail
