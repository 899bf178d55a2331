#include "stages/stored_choices.hpp"

#include <gtest/gtest.h>

#include <utility>

namespace hbvm {
namespace {

struct Choices {
  int count = 0;
  Nonlinear nonlinear = Nonlinear::automatic;
  MatrixEquation equation = MatrixEquation::automatic;

  void exchange(Archive archive) {
    exchange_with_choices(archive, "choices", count, nonlinear, equation);
  }
};

// From these numbers, and perhaps a word.
Choices read(std::vector<double> numbers, const char* word = nullptr) {
  Snapshot snapshot;
  Archive writer(snapshot);
  writer.array("choices", numbers);
  if (bool chosen = true; word != nullptr) writer.numbers(word, chosen);
  Choices choices;
  choices.exchange(Archive(std::as_const(snapshot)));
  return choices;
}

TEST(StoredChoices, AreWrittenAsWordsBesideTheirFirstNumbers) {
  Snapshot snapshot;
  Choices{7, Nonlinear::newton_krylov, MatrixEquation::adi}.exchange(Archive(snapshot));
  Archive reader(std::as_const(snapshot));
  std::vector<double> numbers(3);
  bool nonlinear = false, equation = false;
  reader.array("choices", numbers);
  reader.numbers("choices[1]=newton-krylov", nonlinear);
  reader.numbers("choices[2]=adi", equation);
  EXPECT_EQ(numbers, (std::vector<double>{7, 3, 5}));
  EXPECT_TRUE(nonlinear && equation);
}

TEST(StoredChoices, AreReadFromTheWordOrElseFromTheNumber) {
  const Choices choices = read({7, 1, 6}, "choices[1]=simplified-newton");
  EXPECT_EQ(choices.count, 7);
  EXPECT_EQ(choices.nonlinear, Nonlinear::simplified_newton);
  EXPECT_EQ(choices.equation, MatrixEquation::blended);
}

TEST(StoredChoices, RefuseANumberThatNeverMeantAnything) {
  for (const double number : {-1.0, 4.0, double{NAN}})
    EXPECT_THROW(read({0, number, 0}), InputError);
}

}  // namespace
}  // namespace hbvm
