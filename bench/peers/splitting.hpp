// The coefficients of symmetric splitting methods.
#pragma once

#include <cmath>
#include <stdexcept>
#include <string>
#include <vector>

namespace bench {

// The fractions of a step: kicks, with flows between them.
struct Splitting {
  std::vector<double> kicks, flows;
};

// A symmetric list that sums to 1, from its first entries; the middle occurs once or twice.
inline std::vector<double> mirrored(const std::vector<double>& first, int middles) {
  double middle = 1;
  for (const double fraction : first) middle -= 2 * fraction;
  std::vector<double> all = first;
  all.insert(all.end(), middles, middle / middles);
  all.insert(all.end(), first.rbegin(), first.rend());
  return all;
}

// A method that starts with a flow has a first kick of 0.
inline Splitting splitting(const std::string& method) {
  if (method == "leapfrog") return {mirrored({}, 2), mirrored({}, 1)};
  const double jump = 1 / (2 - std::cbrt(2.0));
  if (method == "yoshida") return {mirrored({jump / 2}, 2), mirrored({jump}, 1)};

  // McLachlan's Nyström methods of order 4, with five and four stages.
  if (method == "sb3a")
    return {mirrored({0, -3.0 / 73, 17.0 / 59}, 1),
            mirrored({0.40518861839525227722, -0.28714404081652408900}, 2)};
  const double z = std::sqrt(7.0 / 8) / 3;
  if (method == "sb3a_m4") return {mirrored({0, 1}, 2), mirrored({0.5 - z, z - 1.0 / 3}, 1)};

  // Blanes and Moan's two methods of order 4: the general one, and the one for Nyström form.
  if (method == "s6")
    return {mirrored({0.0792036964311957, 0.353172906049774, -0.0420650803577195}, 1),
            mirrored({0.209515106613362, -0.143851773179818}, 2)};
  if (method == "srkn6b")
    return {mirrored({0.0829844064174052, 0.396309801498368, -0.0390563049223486}, 1),
            mirrored({0.245298957184271, 0.604872665711080}, 2)};

  // Their Nyström methods of order 6.
  if (method == "srkn11b")
    return {mirrored({0.0414649985182624, 0.198128671918067, -0.0400061921041533,
                      0.0752539843015807, -0.0115113874206879},
                     2),
            mirrored({0.123229775946271, 0.290553797799558, -0.127049212625417, -0.246331761062075,
                      0.357208872795928},
                     1)};
  if (method == "srkn14a")
    return {mirrored({0, 0.09171915262446165, 0.183983170005006, -0.05653436583288827,
                      0.004914688774712854, 0.143761127168358, 0.328567693746804},
                     2),
            mirrored({0.0378593198406116, 0.102635633102435, -0.0258678882665587, 0.314241403071447,
                      -0.130144459517415, 0.106417700369543, -0.00879424312851058},
                     1)};
  throw std::invalid_argument("unknown method " + method);
}

}  // namespace bench
