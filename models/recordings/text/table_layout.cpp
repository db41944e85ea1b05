#include "recordings/text/table_layout.hpp"

#include <set>
#include <tuple>

#include "recordings/csv_text.hpp"
#include "recordings/text/fields.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

constexpr Index last_header_line = 100;

/// How much a line looks like the header, in order of weight: whether it gives known names without being
/// split at spaces, as a title may; how many it gives; and its number of fields.
using Likeness = std::tuple<bool, Index, Index>;

std::vector<std::string> header_names(const Fields& fields, char delimiter) {
  std::vector<std::string> names;
  for (Index i = 0; i < fields.filled_size(); ++i) {
    names.emplace_back(without_formula_guard(trimmed(fields[i])));
  }
  // numpy.savetxt writes the header as a comment.
  if (!names.empty() && names.front().starts_with('#')) {
    names.front() = std::string(trimmed(std::string_view(names.front()).substr(1)));
    if (delimiter == ' ' && names.front().empty()) names.erase(names.begin());
  }
  return names;
}

Likeness likeness(const std::vector<std::string>& names, char delimiter, const std::set<std::string>& known) {
  std::set<std::string> found;
  for (const std::string& name : names) {
    if (known.contains(folded(name))) found.insert(folded(name));
  }
  if (found.empty() && delimiter == ' ') return {};
  return {!found.empty() && delimiter != ' ', std::ssize(found), std::ssize(names)};
}

/// Row names differ from each other, which tells them from a row that an unquoted comma has lengthened.
bool has_row_names(std::string_view body, const Layout& layout) {
  const Index width = std::ssize(layout.names) + 1;
  std::set<std::string> row_names;
  bool fills_last = false;
  Fields fields;
  while (std::ssize(row_names) < layout_lines && fields.take_row(body, layout.delimiter)) {
    if (fields.filled_size() == 0) continue;
    if (fields.size() != width || !row_names.emplace(fields[0]).second) return false;
    fills_last = fills_last || fields.filled_size() == width;
  }
  return fills_last;
}

}  // namespace

Layout find_layout(std::string_view text, const std::vector<ColumnName>& expected) {
  std::set<std::string> known;
  for (const ColumnName& name : expected) {
    for (const std::string& usual : name.usual) known.insert(folded(usual));
    if (!name.chosen.empty()) known.insert(folded(name.chosen));
    for (const std::string& part : split_at_commas(name.chosen)) known.insert(folded(part));
  }
  Layout layout;
  Likeness best;
  Fields fields;
  std::string_view from_line = text;
  for (Index line = 1; line <= (expected.empty() ? 1 : last_header_line) && !from_line.empty(); ++line) {
    for (const char delimiter : {',', '\t', ';', '|', ' '}) {
      std::string_view body = from_line;
      if (!fields.take_row(body, delimiter)) continue;
      std::vector<std::string> names = header_names(fields, delimiter);
      const Likeness found = likeness(names, delimiter, known);
      if (found <= best) continue;
      best = found;
      layout = {delimiter, std::move(names), line, line + fields.lines() - 1, text.size() - body.size()};
    }
    from_line.remove_prefix(from_line.find('\n') + 1);
  }
  layout.has_row_names = has_row_names(text.substr(layout.body), layout);
  return layout;
}

}  // namespace vmp::neurons_eye::detail
