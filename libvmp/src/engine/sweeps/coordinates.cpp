#include "src/engine/sweeps/coordinates.hpp"

#include <algorithm>
#include <numeric>

namespace vmp::detail {
namespace {

Index numbers_in(const Vertex& variable) {
  Index numbers = 0;
  for (const Part& part : variable.parts) numbers += whole_count(part.plates) * total_width(part.statistics);
  return numbers;
}

bool share_a_factor(const Vertex& left, const Vertex& right) {
  return std::ranges::find_first_of(left.factors, right.factors) != left.factors.end();
}

}  // namespace

bool is_set_by_natural(const Vertex& variable) {
  return !variable.pooled &&
         (variable.family->is_conjugate() || dynamic_cast<const Family*>(variable.family.get()) != nullptr);
}

std::vector<VarId> followers(const Model& model, const std::vector<VarId>& variables,
                             const std::vector<VarId>& except) {
  constexpr Index large = 1000;
  std::vector<VarId> by_size = variables, found;
  // Pooled variables come first, since they have no other way.
  std::ranges::stable_sort(by_size, std::greater(), [&](VarId id) {
    return std::pair(model.variables[id].pooled, numbers_in(model.variables[id]));
  });
  for (const VarId id : by_size) {
    const Vertex& variable = model.variables[id];
    const bool is_exact = !variable.loop && variable.dependence == Dependence::linear &&
                          variable.family->is_conjugate() && std::ranges::count(except, id) == 0;
    const bool is_apart = std::ranges::none_of(
        found, [&](VarId other) { return share_a_factor(variable, model.variables[other]); });
    if (variable.pooled || (is_exact && is_apart && numbers_in(variable) > large)) found.push_back(id);
  }
  return found;
}

bool add_to_natural(Session& session, VarId id, const std::vector<Slice>& slices,
                    const std::vector<Table>& change) {
  if (session.model().variables[id].precise) {
    std::vector<PreciseTable> natural = precise_natural(session[id]);
    for (std::size_t p = 0; p < change.size(); ++p) natural[p] += change[p].cast<Precise>();
    return std::ranges::all_of(
        slices, [&](const Slice& each) { return session.try_set_precisely(id, each, natural); });
  }
  std::vector<Table> natural = session[id].natural;
  for (std::size_t p = 0; p < change.size(); ++p) natural[p] += change[p];
  return std::ranges::all_of(slices, [&](const Slice& each) { return session.try_set(id, each, natural); });
}

Coordinates::Coordinates(Session& session, std::vector<VarId> variables, const Slice& focus)
    : variables_(std::move(variables)), focus_(focus), shards_(session.model().shards) {
  const auto is_sharded = [&](VarId id) { return static_cast<bool>(session.model().variables[id].shards); };
  std::stable_partition(variables_.begin(), variables_.end(), is_sharded);
  const auto is_paired = [&](VarId id) { return is_set_by_natural(session.model().variables[id]); };
  for (const auto tables : {&Belief::natural, &Belief::moments})
    for (const VarId id : variables_)
      if (is_paired(id)) add_pieces(session, id, tables);
  pairs_ = size_ / 2;
  for (const auto tables : {&Belief::moments, &Belief::extra})
    for (const VarId id : variables_)
      if (!is_paired(id)) add_pieces(session, id, tables);
  Index sharded = 0;
  for (const Piece& piece : pieces_) {
    if (!is_sharded(piece.variable)) continue;
    sharded += piece.size;
    if (piece.offset < pairs_) sharded_pairs_ += piece.size;
  }
  whole_size_ = size_ - sharded + static_cast<Index>(shards_.sum(static_cast<double>(sharded)));
  origin_ = read_tables(session, false);
  if (session.model().compilation.precise) origin_remainders_ = read_tables(session, true);
  weigh_unpaired(session.model());
}

void Coordinates::weigh_unpaired(const Model& model) {
  unpaired_weights_.setZero(size_ - 2 * pairs_);
  for (const Piece& piece : pieces_) {
    if (piece.offset < 2 * pairs_ || piece.size == 0) continue;
    const Index rows = std::ssize(piece.rows);
    const Eigen::Map<const Table> values(origin_.data() + piece.offset, rows, piece.size / rows);
    // Every process adds its own, so those that all of them have count for a share.
    const double copies = model.variables[piece.variable].shards ? 1 : shards_.size();
    // A logarithm may lie near 0, so no number counts as much smaller than the others in its column.
    const Table sizes = values.square().rowwise() + (0.01 * values.square().colwise().mean() + 1e-12);
    unpaired_weights_.segment(piece.offset - 2 * pairs_, piece.size) =
        (sizes * copies * static_cast<double>(whole_size_)).inverse().reshaped();
  }
}

std::vector<Slice> Coordinates::visited(const Session& session, VarId id) const {
  const Vertex& variable = session.model().variables[id];
  std::vector<Slice> slices;
  for (Index step = 0; step < variable.steps(); ++step) {
    const Slice slice{variable.loop, step}, wanted = own_slice(variable, focus_);
    if (!session.is_skipped(slice) && (!wanted.plate || wanted.step == step)) slices.push_back(slice);
  }
  return slices;
}

void Coordinates::add_pieces(Session& session, VarId id, std::vector<Table> Belief::*tables) {
  const std::vector<Table>& present = session[id].*tables;
  for (std::size_t index = 0; index < present.size(); ++index) {
    std::vector<Index> rows;
    if (tables == &Belief::extra) {
      rows.resize(present[index].rows());
      std::iota(rows.begin(), rows.end(), 0);
    } else {
      const Plates& plates = session.model().variables[id].parts[index].plates;
      for (const Slice& slice : visited(session, id))
        Elements(plates, slice).each([&](Index row) { rows.push_back(row); });
    }
    const Index numbers = std::ssize(rows) * present[index].cols();
    pieces_.push_back({id, tables, index, std::move(rows), std::exchange(size_, size_ + numbers), numbers});
  }
}

Point Coordinates::read(Session& session) const {
  Point point = read_tables(session, false);
  point -= origin_;
  if (origin_remainders_.size() > 0) point += read_tables(session, true) - origin_remainders_;
  return point;
}

Point Coordinates::read_tables(Session& session, bool remainders) const {
  Point point = Point::Zero(size_);
  for (const Piece& piece : pieces_) {
    if (remainders && !session.model().variables[piece.variable].precise) continue;
    const Belief& belief = session[piece.variable];
    const Table& table = remainders
                             ? belief.extra[2 * piece.table + (piece.tables == &Belief::natural ? 1 : 0)]
                             : (belief.*piece.tables)[piece.table];
    double* next = point.data() + piece.offset;
    // The logarithm of what is ruled out does not change, but its rounding would swamp all else.
    for (Index column = 0; column < table.cols(); ++column)
      for (const Index row : piece.rows)
        *next++ = std::abs(table(row, column)) < -log_impossible ? table(row, column) : 0;
  }
  return point;
}

double Coordinates::product(const Point& left, const Point& right) const {
  const auto over = [&](Index first, Index size) {
    return (left.segment(first, size).dot(right.segment(pairs_ + first, size)) +
            right.segment(first, size).dot(left.segment(pairs_ + first, size))) /
           2;
  };
  const Index unpaired = unpaired_weights_.size();
  const double relative = left.tail(unpaired).cwiseProduct(right.tail(unpaired)).dot(unpaired_weights_);
  return shards_.sum(over(0, sharded_pairs_) + relative) + over(sharded_pairs_, pairs_ - sharded_pairs_);
}

void Coordinates::add(const Piece& piece, const Point& change, Table& table) const {
  const double* next = change.data() + piece.offset;
  for (Index column = 0; column < table.cols(); ++column)
    for (const Index row : piece.rows) table(row, column) += *next++;
}

bool Coordinates::move(Session& session, const Point& change) const {
  for (const VarId id : variables_) {
    if (!is_set_by_natural(session.model().variables[id])) continue;
    std::vector<Table> own;
    for (const Table& like : session[id].natural) own.emplace_back(Table::Zero(like.rows(), like.cols()));
    for (const Piece& piece : pieces_)
      if (piece.variable == id && piece.tables == &Belief::natural) add(piece, change, own[piece.table]);
    if (!add_to_natural(session, id, visited(session, id), own)) return false;
  }
  return true;
}

Point Coordinates::unpaired(Point change) const {
  change.head(2 * pairs_).setZero();
  return change;
}

void Coordinates::shift(Session& session, const State& base, const Point& change) const {
  for (const VarId id : variables_) {
    for (const Slice& slice : visited(session, id)) session.edit(id, slice);
    if (visited(session, id).empty()) continue;
    Belief& belief = session.edit(id, visited(session, id).front());
    belief = *base.beliefs[id];
    for (const Piece& piece : pieces_)
      if (piece.variable == id) add(piece, change, (belief.*piece.tables)[piece.table]);
  }
}

void Coordinates::each_pair(VarId id, const std::function<void(Index, Index, Index)>& visit) const {
  for (const Piece& piece : pieces_) {
    if (piece.variable != id || piece.table != 0 || piece.tables != &Belief::natural) continue;
    for (Index i = 0; i < piece.size; ++i)
      visit(piece.rows[i % std::ssize(piece.rows)], piece.offset + i, pairs_ + piece.offset + i);
  }
}

Belief Coordinates::part_of(const Point& change, const State& base, VarId id) const {
  const Table& like = base.beliefs[id]->moments[0];
  Belief part;
  part.natural = part.moments = {Table::Zero(like.rows(), like.cols())};
  for (const Piece& piece : pieces_)
    if (piece.variable == id && piece.table == 0 && piece.tables != &Belief::extra)
      add(piece, change, (part.*piece.tables)[0]);
  return part;
}

}  // namespace vmp::detail
