#pragma once

#include <doctest/doctest.h>

#include <initializer_list>
#include <string>

namespace vmp::test {

/// Checks that `action` throws an `Expected` whose message holds every one of `words`.
template <class Expected, class Action>
void check_refused(const Action& action, std::initializer_list<std::string> words) {
  try {
    action();
    FAIL_CHECK("nothing was thrown");
  } catch (const Expected& error) {
    const std::string message = error.what();
    for (const std::string& word : words) {
      CHECK_MESSAGE(message.find(word) != std::string::npos, "'", word, "' is not in: ", message);
    }
  }
}

}  // namespace vmp::test
