// The engine runs on doubles, or on Precise numbers where terms cancel. These are its few tools that differ.
#pragma once

#include "vmp/plugin/numerics.hpp"
#include "vmp/plugin/precise.hpp"
#include "vmp/plugin/shards.hpp"

namespace vmp::detail {

using PreciseTable = TableOf<Precise>;
/// A table for each part of a variable.
template <class Number>
using MessageOf = std::vector<TableOf<Number>>;

/// A column of moments, with their remainders if they have any and `Number` keeps them.
template <class Number>
struct MomentColumn {
  const double* values;
  const double* remainders;

  Number operator[](Index row) const {
    if constexpr (is_precise<Number>) {
      return {values[row], remainders ? remainders[row] : 0};
    } else {
      return values[row];
    }
  }
};

template <class Number>
MomentColumn<Number> moment_column(Beliefs& beliefs, VarId variable, int part, Index column) {
  const Belief& belief = beliefs[variable];
  const bool has_both = is_precise<Number> && has_remainders(beliefs.graph(), variable);
  return {belief.moments[part].col(column).data(),
          has_both ? belief.extra[moment_remainders(part)].col(column).data() : nullptr};
}

/// A factor that can send messages with remainders.
class PreciseSender : public Factor {
 public:
  virtual bool has_precise_messages() const { return true; }
  virtual void send_precisely(Beliefs& beliefs, int port, const Slice& slice,
                              MessageOf<Precise>& message) const = 0;
};

inline void sum_blocks_of(Index size, Index grain, std::span<double> total,
                          const std::function<void(Index, Index, double*)>& body) {
  sum_blocks(size, grain, total, body);
}
void sum_blocks_of(Index size, Index grain, std::span<Precise> total,
                   const std::function<void(Index, Index, Precise*)>& body);

/// Replaces each number by its sum over the processes.
inline void add_up(const Shards& shards, std::span<double> numbers) { shards.add_up(numbers); }
void add_up(const Shards& shards, std::span<Precise> numbers);

/// A belief's tables, with their remainders.
MessageOf<Precise> precise_natural(const Belief& belief);
MessageOf<Precise> precise_moments(const Belief& belief);
/// Writes the rows in `slice` of these natural parameters, and their remainders.
void put_natural(const Variable& variable, const Slice& slice, const MessageOf<Precise>& natural,
                 Belief& belief);
/// `natural`, with the remainders of `belief` wherever its digits are the same. Setting a belief's own
/// parameters, or half of them, thus loses nothing.
MessageOf<Precise> with_remainders(const std::vector<Table>& natural, const Belief& belief);

}  // namespace vmp::detail
