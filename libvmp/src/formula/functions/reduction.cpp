// Each statistic keeps a running total. An update of one step takes that step's term out and puts it back, so
// a sweep is linear in the steps.
#include "src/formula/functions/reduction.hpp"

#include <algorithm>
#include <array>

#include "src/engine/messages/session.hpp"
#include "src/formula/functions/terms.hpp"

namespace vmp::detail {
namespace {

constexpr Index cells_per_tile = 512, cells_per_thread = 16384;
/// Each exchange rounds, so after this many for each step a total is made afresh.
constexpr Index exchanges_per_rebuild = 16;
constexpr Index no_step = -1;

template <class Number>
class RunningTotals {
 public:
  RunningTotals(const Model& model, VarId id, const ReductionLayout& layout)
      : layout_(layout), inputs_(model[id].inputs), over_(*inputs_[0].fold), steps_(over_.size()) {
    const Plates& plates = model[id].plates;
    const auto shared_end = plates.begin() + static_cast<Index>(layout.shared_plates);
    const auto outer_end = shared_end + static_cast<Index>(layout.outer_plates);
    Plates inner(plates.begin(), shared_end);
    inner.insert(inner.end(), outer_end, plates.end());
    outer_rows_ = count({plates.begin(), outer_end});
    rows_per_batch_ = count({shared_end, outer_end});
    length_ = count({outer_end, plates.end()});
    for (std::size_t s = 0; s < layout.statistics.size(); ++s) {
      const Index size = layout.statistics[0].width;
      for (Index w = 0; w < layout.statistics[s].width; ++w)
        totals_.push_back({.combination = layout.combinations[s], .first = w / size, .second = w % size});
    }
    outer_ = side_of(model, layout.outer, {plates.begin(), outer_end});
    inner_ = side_of(model, layout.inner, inner);
  }

  void write(Session& session, Belief& result) {
    read_steps(session);
    for (Index column = 0; column < columns(); ++column) leave_out(column, no_step);
    for_blocks(outer_rows_ * length_, cells_per_thread, [&](Index begin, Index end) {
      for (Index column = 0; column < columns(); ++column) {
        const Total& total = totals_[column];
        const bool is_square = total.combination == Combination::square_of_sum;
        for (Index cell = begin; cell < end; ++cell) {
          const Number means =
              is_square ? totals_[total.first].values[cell] * totals_[total.second].values[cell] : 0;
          set_moment(result, 0, cell, column, total.values[cell] + means);
        }
      }
    });
  }

  void send_back(Session& session, int input, const Slice& wanted, const TableOf<Number>& received,
                 TableOf<Number>& message) {
    read_steps(session);
    const bool to_outer = std::ranges::count(layout_.outer.inputs, input) > 0;
    const Side& side = to_outer ? outer_ : inner_;
    const bool one_step = wanted.plate == over_;
    for (Index step = one_step ? wanted.step : 0; step < (one_step ? wanted.step + 1 : over_.size());
         ++step) {
      TableOf<Number> gradient = TableOf<Number>::Zero(side.rows, columns() * layout_.pairs);
      for (Index column = 0; column < columns(); ++column)
        if (needs_others(column)) leave_out(column, step);
      to_outer ? add_outer_gradient(*steps_[step], side, input, received, gradient)
               : add_inner_gradient(*steps_[step], input, received, gradient);
      if constexpr (is_precise<Number>) {
        // What all states have in common says nothing, and would swamp their differences in a double.
        for (Index first = 0; side.is_selector && first < gradient.cols(); first += layout_.pairs)
          gradient.middleCols(first, layout_.pairs).colwise() -= gradient.col(first).eval();
      }
      for (Index c = 0; c < gradient.cols(); ++c) {
        const auto [from, source] = side.sources[c];
        if (from != input) continue;
        const Reader& reader = side.readers.at(from);
        Number* out = &message(step * reader.stride, source);
        for (Index row = 0; row < side.rows; ++row) out[reader.elements[row]] += gradient(row, c);
      }
    }
  }

 private:
  /// Where an input's elements lie for the rows of a side.
  struct Reader {
    int part;
    Index stride;  ///< By step.
    std::vector<std::int32_t> elements;
  };
  struct Side {
    Index rows = 0;
    bool is_selector = false;
    std::map<int, Reader> readers{};
    /// By column and then pair: the input, and its column. Empty for a side that is 1.
    std::vector<std::pair<int, Index>> sources{};
  };
  /// Both sides at one step, as they were when the inputs had these stamps.
  struct Step {
    std::vector<Stamp> stamps;
    TableOf<Number> outer, inner;
    Column largest;  ///< By column: a bound on the size of the term.
  };
  using Steps = std::vector<std::shared_ptr<const Step>>;
  /// Of a square of a sum, it is the total of the covariances of the columns `first` and `second`.
  struct Total {
    Combination combination;
    Index first, second;
    ColumnOf<Number> values{};
    Steps included{};
    Index exchanges = 0;
  };
  /// Some consecutive cells, which share a row of the outer side.
  struct Tile {
    Index outer, inner, cell, size;
  };
  using Buffer = std::array<Number, cells_per_tile>;

  Index columns() const { return std::ssize(totals_); }

  Side side_of(const Model& model, const ReductionLayout::Side& given, const Plates& rows) const {
    Side side{count(rows), given.is_selector};
    for (const int input : given.inputs) {
      const Port& port = inputs_[input];
      const Plates& plates = model[port.variable].parts[model.place(port).part].plates;
      const Fold fold(plates, over_);
      const IndexMap other_of(rows, without(plates, over_));
      Reader& reader =
          side.readers[input] = {model.place(port).part, fold.stride, std::vector<std::int32_t>(side.rows)};
      for (Index row = 0; row < side.rows; ++row)
        reader.elements[row] = static_cast<std::int32_t>(fold.element(other_of[row], 0));
    }
    for (std::size_t s = 0; s < layout_.statistics.size() && !given.inputs.empty(); ++s) {
      for (Index w = 0; w < layout_.statistics[s].width; ++w) {
        for (Index pair = 0; pair < layout_.pairs; ++pair) {
          const int input = given.inputs[given.is_selector ? 0 : pair];
          const std::vector<Index> first = model.place(inputs_[input]).columns;
          side.sources.emplace_back(input, given.is_selector ? first[0] + pair : first[s] + w);
        }
      }
    }
    return side;
  }

  TableOf<Number> read(Session& session, const Side& side, Index step) const {
    if (side.sources.empty()) return TableOf<Number>::Ones(side.rows, columns());
    TableOf<Number> table(side.rows, std::ssize(side.sources));
    for (Index c = 0; c < table.cols(); ++c) {
      const auto [input, source] = side.sources[c];
      const Reader& reader = side.readers.at(input);
      const MomentColumn<Number> moments =
          moment_column<Number>(session, inputs_[input].variable, reader.part, source);
      for (Index row = 0; row < side.rows; ++row)
        table(row, c) = moments[reader.elements[row] + step * reader.stride];
    }
    if constexpr (is_precise<Number>) {
      // Shares add up to 1 only as doubles, and the shortfall times a large square would pass for variance.
      for (Index first = 0; side.is_selector && first < table.cols(); first += layout_.pairs)
        table.middleCols(first, layout_.pairs).colwise() /=
            table.middleCols(first, layout_.pairs).rowwise().sum().eval();
    }
    return table;
  }

  void read_steps(Session& session) {
    std::vector<Stamp> stamps;
    for (Index step = 0; step < over_.size(); ++step) {
      stamps.clear();
      for (const Port& input : inputs_) stamps.push_back(session.stamp(input.variable, {over_, step}));
      if (steps_[step] && steps_[step]->stamps == stamps) continue;
      Step fresh{stamps, read(session, outer_, step), read(session, inner_, step), Column::Zero(columns())};
      for (Index c = 0; c < fresh.inner.cols() && fresh.inner.size() > 0 && fresh.outer.size() > 0; ++c)
        fresh.largest[c / layout_.pairs] +=
            rounded(fresh.outer.col(c).abs().maxCoeff() * fresh.inner.col(c).abs().maxCoeff());
      steps_[step] = std::make_shared<const Step>(std::move(fresh));
    }
  }

  Index tiles_per_row() const { return (length_ + cells_per_tile - 1) / cells_per_tile; }
  Tile tile_at(Index outer, Index number) const {
    const Index first = number * cells_per_tile;
    return {outer, outer / rows_per_batch_ * length_ + first, outer * length_ + first,
            std::min(cells_per_tile, length_ - first)};
  }
  /// The items of work for a thread, when each has this many cells.
  static Index grain_of(Index cells) { return cells_per_thread / std::max<Index>(cells, 1); }

  /// One column of a step's term, on a tile.
  Term<Number> term_of(const Step& step, Index column, const Tile& tile) const {
    const Index first = column * layout_.pairs;
    return {layout_.pairs, &step.outer(tile.outer, first), step.outer.rows(), &step.inner(tile.inner, first),
            step.inner.rows()};
  }

  /// What a step adds to a total. A covariance is worked out in `buffer`.
  Term<Number> share_of(const Step& step, Index column, const Tile& tile, Buffer& buffer) const {
    const Total& total = totals_[column];
    if (total.combination != Combination::square_of_sum) return term_of(step, column, tile);
    covariances(tile.size, term_of(step, column, tile), term_of(step, total.first, tile),
                term_of(step, total.second, tile), buffer.data());
    static const Number one = 1;
    return {1, &one, 0, buffer.data(), 0};
  }

  /// Brings a total up to date, with every step but `left_out`.
  void leave_out(Index column, Index left_out) {
    Total& total = totals_[column];
    Steps wanted = steps_, removed, added;
    if (left_out != no_step) wanted[left_out] = nullptr;
    if (wanted == total.included) return;
    total.included.resize(wanted.size());
    double scale = 0;
    for (std::size_t step = 0; step < wanted.size(); ++step) {
      scale = std::max(scale, steps_[step]->largest[column]);
      if (total.included[step] == wanted[step]) continue;
      if (total.included[step]) removed.push_back(total.included[step]);
      if (wanted[step]) added.push_back(wanted[step]);
    }
    total.exchanges += std::ssize(removed);
    const bool is_product = total.combination == Combination::product;
    const bool is_afresh = total.values.size() == 0 || removed.size() + added.size() > wanted.size() ||
                           total.exchanges > exchanges_per_rebuild * over_.size();
    // An error that is small beside the terms is harmless, unless the total must be positive. log_zero is no
    // term.
    const double floor =
        total.combination == Combination::positive_sum || !(scale < -log_impossible) ? 0 : scale;
    total.values.resize(outer_rows_ * length_);
    for_blocks(outer_rows_ * tiles_per_row(), grain_of(std::min(length_, cells_per_tile)),
               [&](Index begin, Index end) {
                 Buffer buffer;
                 for (Index item = begin; item < end; ++item) {
                   const Tile tile = tile_at(item / tiles_per_row(), item % tiles_per_row());
                   Number* values = &total.values[tile.cell];
                   const bool is_accurate = !is_afresh && std::ranges::all_of(removed, [&](const auto& step) {
                     const Term<Number> term = share_of(*step, column, tile, buffer);
                     return is_product ? divide_by(tile.size, term, values)
                                       : subtract(tile.size, term, floor, values);
                   });
                   if (!is_accurate) std::fill_n(values, tile.size, is_product ? 1 : 0);
                   for (const auto& step : is_accurate ? added : wanted) {
                     if (!step) continue;
                     const Term<Number> term = share_of(*step, column, tile, buffer);
                     is_product ? multiply_by(tile.size, term, values) : add(tile.size, term, values);
                   }
                 }
               });
    if (is_afresh) total.exchanges = 0;
    total.included = std::move(wanted);
  }

  /// Whether the gradient in one step's term depends on the other steps.
  bool needs_others(Index column) const {
    const Combination own = totals_[column].combination;
    return own == Combination::product ||
           (own == Combination::sum && totals_.back().combination == Combination::square_of_sum);
  }

  /// The gradient in one column of the term that is left out of the totals.
  const Number* term_gradient(const TableOf<Number>& received, Index column, const Tile& tile,
                              Buffer& buffer) const {
    const Number* own = &received(tile.cell, column);
    if (!needs_others(column)) return own;
    if (totals_[column].combination == Combination::product) {
      multiply_add(tile.size, own, &totals_[column].values[tile.cell], Number(1), nullptr, buffer.data());
      return buffer.data();
    }
    const Index size = layout_.statistics[0].width;
    for (Index other = 0; other < size; ++other) {
      const Number* others = &totals_[other].values[tile.cell];
      multiply_add(tile.size, &received(tile.cell, size + column * size + other), others,
                   Number(other == column ? 2 : 1), own, buffer.data());
      own = buffer.data();
      if (other != column)
        multiply_add(tile.size, &received(tile.cell, size + other * size + column), others, Number(1), own,
                     buffer.data());
    }
    return own;
  }

  void add_outer_gradient(const Step& step, const Side& side, int input, const TableOf<Number>& received,
                          TableOf<Number>& gradient) const {
    for_blocks(outer_rows_, grain_of(length_), [&](Index begin, Index end) {
      Buffer buffer;
      for (Index item = begin * tiles_per_row(); item < end * tiles_per_row(); ++item) {
        const Tile tile = tile_at(item / tiles_per_row(), item % tiles_per_row());
        for (Index column = 0; column < columns(); ++column) {
          const Number* slopes = term_gradient(received, column, tile, buffer);
          for (Index c = column * layout_.pairs; c < (column + 1) * layout_.pairs; ++c)
            if (side.sources[c].first == input)
              gradient(tile.outer, c) += inner_product(tile.size, slopes, &step.inner(tile.inner, c));
        }
      }
    });
  }

  void add_inner_gradient(const Step& step, int input, const TableOf<Number>& received,
                          TableOf<Number>& gradient) const {
    const Index batches = rows_per_batch_ > 0 ? outer_rows_ / rows_per_batch_ : 0;
    for_blocks(batches * tiles_per_row(), grain_of(rows_per_batch_ * std::min(length_, cells_per_tile)),
               [&](Index begin, Index end) {
                 Buffer buffer;
                 for (Index item = begin; item < end; ++item) {
                   for (Index row = 0; row < rows_per_batch_; ++row) {
                     const Tile tile =
                         tile_at(item / tiles_per_row() * rows_per_batch_ + row, item % tiles_per_row());
                     for (Index column = 0; column < columns(); ++column) {
                       const Number* slopes = term_gradient(received, column, tile, buffer);
                       for (Index c = column * layout_.pairs; c < (column + 1) * layout_.pairs; ++c)
                         if (inner_.sources[c].first == input)
                           add(tile.size, Term<Number>{1, &step.outer(tile.outer, c), 0, slopes, 0},
                               &gradient(tile.inner, c));
                     }
                   }
                 }
               });
  }

  const ReductionLayout& layout_;
  const std::vector<Port>& inputs_;
  Plate over_;
  Steps steps_;
  Index outer_rows_ = 0, rows_per_batch_ = 0, length_ = 0;
  Side outer_, inner_;
  std::vector<Total> totals_;  ///< By column of the result.
};

class Reduction final : public WholeFunction {
 public:
  explicit Reduction(ReductionLayout layout) : layout_(std::move(layout)) {}

  std::vector<Statistic> statistics() const override { return layout_.statistics; }

  void derive(Session& session, VarId id, const Slice&, Belief& result) const override {
    session.model().variables[id].precise ? totals<Precise>(session, id).write(session, result)
                                          : totals<double>(session, id).write(session, result);
  }
  void send_back(Session& session, VarId id, int input, const Slice& wanted, const Table& received,
                 Table& message) const override {
    totals<double>(session, id).send_back(session, input, wanted, received, message);
  }
  void send_back(Session& session, VarId id, int input, const Slice& wanted, const PreciseTable& received,
                 PreciseTable& message) const override {
    totals<Precise>(session, id).send_back(session, input, wanted, received, message);
  }

 private:
  template <class Number>
  RunningTotals<Number>& totals(Session& session, VarId id) const {
    auto& kept = session.cache<std::optional<RunningTotals<Number>>>(this);
    if (!kept) kept.emplace(session.model(), id, layout_);
    return *kept;
  }

  ReductionLayout layout_;
};

}  // namespace

std::shared_ptr<const Function> reduction_function(ReductionLayout layout) {
  return std::make_shared<const Reduction>(std::move(layout));
}

bool is_reduction(const Variable& variable) {
  return dynamic_cast<const Reduction*>(variable.function.get()) != nullptr;
}

}  // namespace vmp::detail
