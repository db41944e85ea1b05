#include <Eigen/Core>
#include <vmp/array.hpp>
#include <vmp/error.hpp>

#include "support/errors.hpp"

using namespace vmp;

TEST_CASE("an array keeps its last index fastest, whatever it was made from") {
  Eigen::MatrixXd matrix(2, 3);
  matrix << 2, 3, 4, 5, 6, 7;
  const Array listed{{2, 3, 4}, {5, 6, 7}};
  CHECK(Array(matrix) == listed);
  CHECK(listed(1, 0) == 5);
  CHECK(listed[2] == 4);
  CHECK(Array(std::vector<int>{2, 3, 4, 5, 6, 7}).reshaped({2, 3}) == listed);
  CHECK(Array(2.5)() == 2.5);
}

TEST_CASE("an array refuses a wrong index or shape") {
  const Array array{{2, 3, 4}, {5, 6, 7}};
  test::check_refused<InputError>([&] { array(2, 0); }, {"(2, 0)", "2 x 3"});
  test::check_refused<InputError>([&] { array(1); }, {"(1)", "2 x 3"});
  test::check_refused<InputError>([&] { array.reshaped({4}); }, {"6 values"});
  test::check_refused<InputError>([] { Array{{2, 3}, {4, 5, 6}}; }, {"rows of 2 and of 3"});
}
