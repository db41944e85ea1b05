#include "src/engine/messages/numbers.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <mutex>

#include "src/engine/messages/session.hpp"

namespace vmp {

plugin::PreciseBlock::PreciseBlock(const std::vector<Statistic>& statistics, Index rows)
    : statistics_(&statistics), table_(rows, detail::total_width(statistics)) {}

bool plugin::PreciseBlock::has(std::string_view statistic) const {
  return std::ranges::count(*statistics_, statistic, &Statistic::name) > 0;
}

Eigen::Map<const detail::PreciseTable> plugin::PreciseBlock::all(std::string_view statistic) const {
  const Precise* position = table_.data();
  for (const auto& [name, width] : *statistics_) {
    if (name == statistic) return {position, rows(), width};
    position += width * rows();
  }
  throw ModelError(fmt::format("a node uses the statistic '{}' in a block that lacks it", statistic));
}

Eigen::Map<detail::PreciseTable> plugin::PreciseBlock::all(std::string_view statistic) {
  const auto found = std::as_const(*this).all(statistic);
  return {table_.data() + (found.data() - table_.data()), rows(), found.cols()};
}

bool plugin::has_remainders(const Structure& graph, VarId variable) {
  return static_cast<const detail::Vertex&>(graph[variable]).precise;
}

namespace detail {
namespace {

std::vector<PreciseTable> joined_tables(const std::vector<Table>& values, const Belief& belief,
                                        std::size_t (*remainders)(std::size_t)) {
  std::vector<PreciseTable> tables;
  tables.reserve(values.size());
  for (std::size_t p = 0; p < values.size(); ++p) {
    PreciseTable& table = tables.emplace_back(values[p].cast<Precise>());
    for (Index i = 0; i < table.size(); ++i) table(i).remainder = belief.extra[remainders(p)](i);
  }
  return tables;
}

}  // namespace

void sum_blocks_of(Index size, Index grain, std::span<Precise> total,
                   const std::function<void(Index, Index, Precise*)>& body) {
  std::map<Index, std::vector<Precise>>
      partial;  // By where a block begins, which fixes the order of the sum.
  std::mutex turn;
  for_blocks(size, grain, [&](Index begin, Index end) {
    std::vector<Precise> own(total.size());
    body(begin, end, own.data());
    const std::scoped_lock lock(turn);
    partial[begin] = std::move(own);
  });
  for (const auto& [begin, own] : partial) std::ranges::transform(total, own, total.begin(), std::plus<>());
}

void add_up(const Shards& shards, std::span<Precise> numbers) {
  // Each process has places of its own, so that the sum of doubles only gathers them.
  const std::size_t size = numbers.size();
  std::vector<double> all(2 * size * shards.size());
  for (std::size_t i = 0, own = size * shards.rank(); i < size; ++i)
    std::tie(all[2 * (own + i)], all[2 * (own + i) + 1]) = std::pair(numbers[i].value, numbers[i].remainder);
  shards.add_up(all);
  std::ranges::fill(numbers, Precise());
  for (std::size_t i = 0; i < all.size() / 2; ++i) numbers[i % size] += Precise(all[2 * i], all[2 * i + 1]);
}

std::vector<PreciseTable> precise_natural(const Belief& belief) {
  return joined_tables(belief.natural, belief, natural_remainders);
}

std::vector<PreciseTable> precise_moments(const Belief& belief) {
  return joined_tables(belief.moments, belief, moment_remainders);
}

void put_natural(const Variable& variable, const Slice& slice, const std::vector<PreciseTable>& natural,
                 Belief& belief) {
  for (std::size_t p = 0; p < natural.size(); ++p) {
    Elements(variable.parts[p].plates, own_slice(variable, slice)).each([&](Index row) {
      for (Index column = 0; column < natural[p].cols(); ++column) {
        belief.natural[p](row, column) = natural[p](row, column).value;
        belief.extra[natural_remainders(p)](row, column) = natural[p](row, column).remainder;
      }
    });
  }
}

std::vector<PreciseTable> with_remainders(const std::vector<Table>& natural, const Belief& belief) {
  std::vector<PreciseTable> result;
  for (std::size_t p = 0; p < belief.natural.size(); ++p) {
    PreciseTable& table = result.emplace_back(natural[p].cast<Precise>());
    for (Index i = 0; i < table.size(); ++i) {
      int exponent = 0, old_exponent = 0;
      if (std::frexp(natural[p](i), &exponent) == std::frexp(belief.natural[p](i), &old_exponent))
        table(i).remainder = std::ldexp(belief.extra[natural_remainders(p)](i), exponent - old_exponent);
    }
  }
  return result;
}

}  // namespace detail
}  // namespace vmp
