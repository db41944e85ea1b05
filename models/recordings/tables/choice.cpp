#include "recordings/tables/choice.hpp"

#include <algorithm>
#include <array>
#include <limits>

#include "recordings/text/unicode.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

bool is_quote(char c) { return c == '\'' || c == '"'; }

/// The first of `marks` that is not in quotes. An apostrophe inside a word opens none.
std::size_t find_unquoted(std::string_view text, std::string_view marks) {
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (marks.find(text[at]) != std::string_view::npos) return at;
    const bool starts_word =
        at == 0 || std::string_view(" ,|=<>").find(text[at - 1]) != std::string_view::npos;
    if (is_quote(text[at]) && starts_word) at = std::min(text.find(text[at], at + 1), text.size());
  }
  return std::string_view::npos;
}

std::vector<std::string_view> split_unquoted(std::string_view text, std::string_view mark) {
  std::vector<std::string_view> parts;
  for (std::size_t at = 0; at != std::string_view::npos; text.remove_prefix(at + 1)) {
    at = find_unquoted(text, mark);
    parts.push_back(trimmed(text.substr(0, at)));
  }
  return parts;
}

bool is_quoted(std::string_view text) {
  return text.size() >= 2 && is_quote(text.front()) && text.back() == text.front();
}

std::string unquoted(std::string_view text) {
  return clean_text(is_quoted(text) ? text.substr(1, text.size() - 2) : text).text;
}

/// Truth values count as 1 and 0, as NumPy and HDF5 store them. A metric such as a ratio may be infinite.
std::optional<double> comparable_number(std::string_view text) {
  if (const auto value = plain_number(text)) return value;
  // A decimal comma, unless it could separate thousands.
  if (const std::size_t comma = text.find(',');
      comma != text.npos && (comma + 4 != text.size() || text[0] == '0'))
    return plain_number(fmt::format("{}.{}", text.substr(0, comma), text.substr(comma + 1)));
  const std::string word = folded(text.substr(text.starts_with('-') ? 1 : 0));
  if (word == "true" || word == "false") return word == "true";
  if (word != "inf") return std::nullopt;
  return (text.starts_with('-') ? -1 : 1) * std::numeric_limits<double>::infinity();
}

std::string comparable_key(std::string_view text) { return is_missing(text) ? "" : label_key(text); }

}  // namespace

Choice::Choice(std::string_view text, std::string_view flag) : text_(trimmed(text)), flag_(flag) {
  if (text_.empty()) return;
  for (const std::string_view part : split_unquoted(text_, ",")) comparisons_.push_back(parse(part));
}

Choice::Comparison Choice::parse(std::string_view text) const {
  const auto refuse_form = [&] {
    refuse(
        flag_,
        "{} is not a comparison. Write a column, one of == != < <= > >= and a value, with commas between "
        "comparisons, as in \"rate >= 0.5, area == V1|LM\". Put quotes around a value with such signs in it.",
        shown(text));
  };
  constexpr std::array<std::pair<std::string_view, Relation>, 7> signs{{{"==", Relation::equal},
                                                                        {"!=", Relation::unequal},
                                                                        {"<=", Relation::at_most},
                                                                        {">=", Relation::at_least},
                                                                        {"<", Relation::less},
                                                                        {">", Relation::greater},
                                                                        {"=", Relation::equal}}};
  const std::size_t at = std::min(find_unquoted(text, "=!<>"), text.size());
  const auto sign =
      std::ranges::find_if(signs, [&](auto& each) { return text.substr(at).starts_with(each.first); });
  if (at == 0 || sign == signs.end()) refuse_form();

  Comparison comparison{std::string(text), unquoted(trimmed(text.substr(0, at))), sign->second};
  for (const std::string_view word : split_unquoted(text.substr(at + sign->first.size()), "|")) {
    if (word.empty() || (!is_quoted(word) && (is_quote(word[0]) || word.find_first_of("=<>") != word.npos)))
      refuse_form();
    const std::string value = unquoted(word);
    comparison.values.push_back(
        {comparable_key(value), is_quoted(word) ? std::nullopt : comparable_number(value)});
  }
  const bool orders = comparison.relation != Relation::equal && comparison.relation != Relation::unequal;
  if (orders && (comparison.values.size() > 1 || !comparison.values.front().number))
    refuse(flag_, "{} needs one number after {}. For text, use == or !=.", shown(text), sign->first);
  return comparison;
}

std::vector<Index> Choice::open(Rows& rows) {
  std::vector<Index> columns;
  columns.reserve(comparisons_.size());
  for (Comparison& each : comparisons_)
    columns.push_back(each.column = rows.require_listed(each.name, flag_));
  return columns;
}

bool Choice::compare(const Comparison& comparison, Rows& rows) {
  const std::string_view text = rows.label(comparison.column);
  const std::optional<double> number = comparable_number(text);
  if (comparison.relation == Relation::equal || comparison.relation == Relation::unequal) {
    const auto is_same = [&](const Value& value) {
      return number && value.number ? number == value.number : comparable_key(text) == value.key;
    };
    return std::ranges::any_of(comparison.values, is_same) == (comparison.relation == Relation::equal);
  }
  // The table knows its decimal mark and its missing values, and refuses text with its place.
  const double value = number ? *number : rows.number(comparison.column);
  const double limit = comparison.values.front().number.value_or(missing);
  switch (comparison.relation) {
    case Relation::at_most:
      return value <= limit;
    case Relation::at_least:
      return value >= limit;
    case Relation::less:
      return value < limit;
    default:
      return value > limit;
  }
}

bool Choice::holds(Rows& rows) {
  constexpr std::size_t most_seen = 12;
  bool all = true;
  for (Comparison& each : comparisons_) {
    const bool held = compare(each, rows);
    all = all && held;
    each.ever_held = each.ever_held || held;
    if (!each.ever_held && each.seen.size() < most_seen) each.seen.emplace(rows.label(each.column));
  }
  return all;
}

std::vector<char> Choice::of_each_row(StoredTable& table) {
  table.rewind();
  open(table);
  std::vector<char> kept;
  while (table.next()) kept.push_back(holds(table) ? 1 : 0);
  return kept;
}

void Choice::report(Index kept, Index total, std::string_view noun, std::string_view source,
                    const Note& note) const {
  if (empty() || total == 0) return;
  if (kept > 0) return remark(note, source, "{} kept {} of {}.", flag_, kept, counted(total, noun));
  const auto never = std::ranges::find(comparisons_, false, &Comparison::ever_held);
  const std::string cause =
      never == comparisons_.end()
          ? fmt::format("none meets all of {}", shown(text_))
          : fmt::format("none has {}. That column has values such as {}", shown(never->text),
                        shown(std::vector(never->seen.begin(), never->seen.end())));
  throw NothingChosen(placed(source, fmt::format("{} leaves no {}: {}.", flag_, noun, cause)));
}

}  // namespace vmp::neurons_eye::detail
