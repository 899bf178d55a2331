#pragma once

#include <array>
#include <map>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "hbvm/mesh.hpp"
#include "hbvm/systems.hpp"

// Systems given by formulas. The members are the keys of a problem file, and docs/models.md has the
// equations. A state in Output and Result holds the variables, or the fields, in the order named.
namespace hbvm {
namespace models {

using Names = std::vector<std::string>;
using Parameters = std::map<std::string, double>;
using Definitions = std::map<std::string, std::string>;

/// Samples that formulas use as a function, as in "quake(t)". It is linear between them and 0
/// outside them. The times must not go back, and a repeated one makes a jump.
struct Record {
  std::vector<double> t;
  std::vector<double> values;
};
using Records = std::map<std::string, Record>;

/// q' = ∂H/∂p, p' = −∂H/∂q. The state is q followed by p.
struct Hamiltonian {
  Names q;
  Names p;
  std::string H;
  Parameters parameters{};
  Definitions definitions{};
  Records records{};
  Names constraints{};  ///< formulas of q that stay 0
};

/// d/dt ∂L/∂v = ∂L/∂q, with v = q'. The state is q followed by v, and the energy is v · ∂L/∂v − L.
struct Lagrangian {
  Names q;
  Names v;
  std::string L;
  Parameters parameters{};
  Definitions definitions{};
  Records records{};
  Names constraints{};  ///< formulas of q that stay 0
};

/// y' = S(y) ∇H, with S skew-symmetric.
struct Poisson {
  Names variables;
  std::vector<std::vector<std::string>> structure;  ///< S, by rows
  std::string H;
  Parameters parameters{};
  Definitions definitions{};
  Records records{};
};

/// y' = f(t, y)
struct Ode {
  Names variables;
  std::vector<std::string> rhs;
  Parameters parameters{};
  Definitions definitions{};
  Records records{};
};

struct Body {
  std::string name;
  double mass = 1;  ///< an infinite one holds the body in its place
  double x = 0, y = 0, z = 0;
  double vx = 0, vy = 0, vz = 0;
};

/// H = Σ (m |v|²/2 + potential) + Σ pair. The state is x of every body, then y, z, vx, vy and vz.
struct Particles {
  std::vector<Body> bodies;
  std::string pair;  ///< of r, m1 and m2; may be empty if there are rods or a potential
  Parameters parameters{};
  Definitions definitions{};
  Records records{};
  std::string potential = "0";  ///< a body's energy in an outer field: of x, y, z, mass and t

  /// Pairs of bodies that keep their first distance, by their names or their numbers from 1.
  std::vector<Names> rods{};
};

/// An `accuracy` beside 2, 4, 6 and 8: Fourier, sine or cosine series on the same points.
inline constexpr int spectral = -1;

/// As `cells` of a spectral grid: as many as the tolerance needs. Summary::cells lists them.
inline constexpr int automatic = -1;

/// A formula of x, y and z, or a value for each grid point, with the last axis running fastest.
using Field = std::variant<std::string, std::vector<double>>;

/// ρ u_tt + d u_t = div(ρ c² grad u) − ∂V/∂u + source. The state is u followed by v.
struct Wave {
  std::vector<std::array<double, 2>> domain;
  std::vector<int> cells;  ///< one number, or one for each axis

  /// Or "periodic", "neumann" or "absorbing"; likewise. An axis may have a wall of its own at each
  /// end, as in "dirichlet, absorbing".
  Names boundary{"dirichlet"};
  int accuracy = 2;
  std::string speed = "1";
  std::string potential = "0";
  std::string damping = "0";
  std::string source = "0";
  std::string boundary_value = "0";
  Parameters parameters{};
  Definitions definitions{};
  Records records{};
  std::string density = "1";

  /// In place of the formulas: a value for each grid point, in the order of a Field.
  std::vector<double> speed_values{}, density_values{};
};

/// i ψ_t = −a Δψ + (∂W/∂ρ) ψ, on a grid like Wave's. The state is re followed by im.
struct Schrodinger {
  std::vector<std::array<double, 2>> domain;
  std::vector<int> cells;
  Names boundary{"dirichlet"};
  int accuracy = 2;
  double dispersion = 0.5;
  std::string potential = "0";  ///< W, of rho, x, y, z and t
  Parameters parameters{};
  Definitions definitions{};
  Records records{};
  std::string absorption = "0";  ///< the rate at which ψ decays, of x, y and z
};

/// y_t = J δH/δy, on a grid like Wave's: the kind "field". The state is one field after another.
struct Fields {
  Names fields;
  std::string H;  ///< the energy density: of the fields, u_x and the like, the coordinates and t
  std::vector<std::array<double, 2>> domain;
  std::vector<int> cells;
  Names boundary{"dirichlet"};
  int accuracy = spectral;

  /// J by rows, as polynomials of d_x, d_y and d_z. Empty: positions, and then their momenta.
  std::vector<std::vector<std::string>> structure{};
  Parameters parameters{};
  Definitions definitions{};
  Records records{};
};

struct Load {
  std::vector<double> vector;
  std::string amplitude = "1";      ///< of t
  std::optional<Values> unknown{};  ///< in place of `vector`, a unit load at this number or label
};

/// Adds the load −M r a(t). Then u is relative to the ground.
struct Ground {
  Values direction;          ///< r, or the number of a labelled direction
  std::string acceleration;  ///< a, of t
};

/// M u'' + C u' + K u + ∇V(u) = load(t), with V = Σ w_i φ((D u)_i). The state is u followed by v.
struct Structure {
  SparseMatrix stiffness;
  SparseMatrix mass{};               ///< empty: the identity
  SparseMatrix damping{};            ///< empty: none
  std::array<double, 2> rayleigh{};  ///< adds aM + bK to C
  std::vector<Index> fixed{};        ///< counted from 1
  std::vector<Load> load{};
  std::string potential = "0";    ///< φ, of u
  SparseMatrix sampling{};        ///< D; empty: the identity
  std::vector<double> weights{};  ///< w; empty: ones
  Parameters parameters{};
  Definitions definitions{};
  Records records{};
  std::vector<Ground> ground{};
  double modal_damping = 0;     ///< adds this damping ratio to every mode
  std::vector<Label> labels{};  ///< of the rows; may be empty
  Mesh mesh{};
};

/// y' = G y, with H = yᵀSy/2 if S is given.
struct Linear {
  SparseMatrix matrix;
  SparseMatrix energy{};
  Parameters parameters{};
  Definitions definitions{};
  Records records{};
};

/// Every kind of model.
using Any = std::variant<Wave, Structure, Linear, Schrodinger, Hamiltonian, Particles, Poisson, Ode,
                         FirstOrderSystem, SecondOrderSystem, Fields, Lagrangian>;

}  // namespace models

/// Bad input throws InputError, which names the member. A failed integration does not: see
/// Result::summary.
Result integrate(const models::Hamiltonian& model, const std::vector<double>& q,
                 const std::vector<double>& p, const Options& options, const Output& output = {});
Result integrate(const models::Lagrangian& model, const std::vector<double>& q,
                 const std::vector<double>& v, const Options& options, const Output& output = {});
Result integrate(const models::Poisson& model, const std::vector<double>& y, const Options& options,
                 const Output& output = {});
Result integrate(const models::Ode& model, const std::vector<double>& y, const Options& options,
                 const Output& output = {});
Result integrate(const models::Particles& model, const Options& options, const Output& output = {});
Result integrate(const models::Wave& model, const models::Field& u, const models::Field& v,
                 const Options& options, const Output& output = {});
Result integrate(const models::Schrodinger& model, const models::Field& re, const models::Field& im,
                 const Options& options, const Output& output = {});

/// There is an initial value for each field, in their order.
Result integrate(const models::Fields& model, const std::vector<Values>& initial,
                 const Options& options, const Output& output = {});

/// A formula among these initial values is of the unknown's number i, from 1.
Result integrate(const models::Structure& model, const Values& u, const Values& v,
                 const Options& options, const Output& output = {});
Result integrate(const models::Linear& model, const Values& y, const Options& options,
                 const Output& output = {});

}  // namespace hbvm
