// Which rows of a table to keep, by comparisons such as "presence_ratio >= 0.95, area == V1|LM".
#pragma once

#include <set>

#include "recordings/tables/stored_table.hpp"

namespace vmp::neurons_eye::detail {

/// Ends the reading of one input, but not of others beside it.
struct NothingChosen : InputError {
  using InputError::InputError;
};

class Choice {
 public:
  /// Empty `text` keeps every row. `flag` is for messages.
  Choice(std::string_view text, std::string_view flag);

  bool empty() const { return comparisons_.empty(); }
  /// Finds the columns, and refuses one that is not there. Returns them.
  std::vector<Index> open(Rows& rows);
  /// Whether every comparison holds in the current row of the table that was opened last.
  bool holds(Rows& rows);
  /// The same for each row of a table.
  std::vector<char> of_each_row(StoredTable& table);

  /// Notes how many units or trials were kept, or throws NothingChosen.
  void report(Index kept, Index total, std::string_view noun, std::string_view source,
              const Note& note) const;

 private:
  enum class Relation { equal, unequal, at_most, at_least, less, greater };

  struct Value {
    std::string key;
    std::optional<double> number;
  };

  struct Comparison {
    std::string text, name;
    Relation relation;
    std::vector<Value> values{};
    Index column = 0;
    bool ever_held = false;
    std::set<std::string> seen{};  ///< Some values of the column, to show if it never holds.
  };

  Comparison parse(std::string_view text) const;
  static bool compare(const Comparison& comparison, Rows& rows);

  std::string text_, flag_;
  std::vector<Comparison> comparisons_;
};

}  // namespace vmp::neurons_eye::detail
