"""An L-shaped steel bracket in plane stress, solved with scikit-fem. Units: mm, N, MPa, g.

    held
    |  leg  |
    |       |
    |        \\  fillet
    |         `---------.......____
     \\        root                 | tip
      `-.__________________________|  |
    heel                              v LOAD

The mesh is one grid bent into the shape. Its nodes move with the variables and never jump, as
those of a fresh mesh would, so the stress is free of meshing noise.
"""

import numpy as np
import skfem
from skfem.helpers import sym_grad
from skfem.models.elasticity import linear_elasticity, linear_stress, plane_stress

HEIGHT, REACH, THICKNESS = 100.0, 160.0, 6.0
LOAD = 1200.0
DENSITY = 7.85e-3
STEEL = plane_stress(210e3, 0.3)

COARSE, FINE = 1, 20  # elements across the bracket
ALONG = (1, 2, 3)  # elements along the leg, the corner and the arm, for each one across


def simulate(params):
    """`params` holds the design, and the level's setting `across`."""
    design = {name: value for name, value in params.items() if name != "across"}
    return analyse(design, params["across"])


def analyse(params, across):
    """The mass, and the largest von Mises stress around the corner and out along the arm.

    The larger of the two would have a kink where they are equal, which is just where the best
    design lies. Each on its own is much easier for a model to learn.
    """
    basis, displacement = solve(params, across)
    (x, _), stress = von_mises(basis, displacement)
    in_arm = x > (2 * (params["leg"] + params["fillet"]) + REACH) / 3
    return {
        "mass": DENSITY * THICKNESS * basis.dx.sum(),
        "corner_stress": stress[~in_arm].max(),
        "arm_stress": stress[in_arm].max(),
    }


def place(s, t, leg, root, tip, fillet, heel):
    """Bends the grid. `s` runs along the leg (0 to 1), the corner (to 2) and the arm (to 3), and
    `t` from the outer edge (0) to the inner one (1)."""
    x0, y0 = leg + fillet, root + fillet  # the fillet's centre
    down, turn, out = (np.clip(s - part, 0, 1) for part in range(3))
    above, beyond = (HEIGHT - y0) * (1 - down), (REACH - x0) * out

    cos, sin = np.cos(turn * np.pi / 2), np.sin(turn * np.pi / 2)
    taper = (root - tip) * out**2
    inner = np.array([x0 - fillet * cos + beyond, y0 - fillet * sin + above - taper])

    # The heel is a conic, as in CAD: 0.414 gives an ellipse, and 1 a sharp corner. Its points lie
    # on rays from the fillet's centre, which keeps even one element across well shaped.
    bulge = 1 - ((1 - heel) / (2 * heel)) ** 2
    both, product = cos + sin, cos * sin
    ray = 1 / (both - 2 * product / (both + np.sqrt(both**2 - 4 * product * bulge)))
    outer = np.array([x0 * (1 - ray * cos) + beyond, y0 * (1 - ray * sin) + above])
    return (1 - t) * outer + t * inner


def solve(params, across):
    parts = [np.linspace(n, n + 1, count * across + 1) for n, count in enumerate(ALONG)]
    grid = skfem.MeshQuad.init_tensor(np.unique(np.hstack(parts)), np.linspace(0, 1, across + 1))
    grid = skfem.MeshQuad2.from_mesh(grid)
    mesh = skfem.MeshQuad2(place(*grid.doflocs, **params), grid.t)
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad2()), intorder=4)

    @skfem.LinearForm
    def pull(v, w):  # a parabola over the tip, as in a beam
        y, depth = w.x[1], params["tip"]
        return -6 * LOAD / THICKNESS * y * (depth - y) / depth**3 * v[1]

    stiffness = linear_elasticity(*STEEL).assemble(basis)
    force = pull.assemble(basis.boundary(grid.facets_satisfying(lambda p: np.isclose(p[0], 3))))

    # The top may contract sideways. A rigid clamp would make the stress at its corners infinite.
    top = basis.get_dofs(grid.facets_satisfying(lambda p: np.isclose(p[0], 0)))
    held = np.append(top.all("u^2"), top.all("u^1")[0])
    return basis, skfem.solve(*skfem.condense(stiffness, force, D=held))


def von_mises(basis, displacement):
    """Places and stresses, at 5 by 5 points of each element, its edges included."""
    points = np.reshape(np.meshgrid(*[np.linspace(0, 1, 5)] * 2), (2, -1))
    probe = skfem.Basis(basis.mesh, basis.elem, quadrature=(points, np.ones(25)))
    (xx, xy), (_, yy) = linear_stress(*STEEL)(sym_grad(probe.interpolate(displacement)))
    return np.asarray(probe.global_coordinates()), np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2)
