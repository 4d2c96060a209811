// The factsheet of the strict vehicle, and what it holds against an order.

export const LIMITS = { idLength: 6, nodes: 4, controlPoints: 12, actions: 40, interval: 0.3 };
const FIELDS = [
  "nodes.nodePosition",
  "nodes.nodePosition.theta",
  "nodes.nodePosition.allowedDeviationXY",
  "nodes.nodePosition.allowedDeviationTheta",
  "edges.trajectory",
];

/**
 * @typedef {{x: number, y: number}} Point
 * @typedef {Point & {theta: number, allowedDeviationTheta: number}} Pose
 * @typedef {{nodeId: string, sequenceId: number, released: boolean, nodePosition: Pose}} Node
 * @typedef {{degree: number, knotVector: number[], controlPoints: Point[]}} Trajectory
 * @typedef {{edgeId: string, sequenceId: number, released: boolean, trajectory?: Trajectory,
 *   maxSpeed?: number, maximumSpeed?: number}} Edge
 * @typedef {{orderId: string, orderUpdateId: number, nodes: Node[], edges: Edge[]}} Order
 */

/**
 * Each key is given as its names in versions 2 and 3.
 * @param {boolean} isV3
 */
export function factsheet(isV3) {
  /** @type {(old: string, renamed: string) => string} */
  const key = (old, renamed) => (isV3 ? renamed : old);
  const fields = [...FIELDS, `edges.${key("maxSpeed", "maximumSpeed")}`];
  const actions = ["stateRequest", "factsheetRequest", "startPause", "stopPause", "cancelOrder"];
  const more = isV3 && { pauseAllowed: "false", cancelAllowed: "false" };
  return {
    typeSpecification: {
      seriesName: "strict",
      [key("agvKinematic", "mobileRobotKinematic")]: key("DIFF", "DIFFERENTIAL"),
      [key("agvClass", "mobileRobotClass")]: "CARRIER",
      [key("maxLoadMass", "maximumLoadMass")]: 0,
      localizationTypes: ["NATURAL"],
      navigationTypes: [key("AUTONOMOUS", "FREELY_NAVIGATING")],
    },
    physicalParameters: {
      [key("speedMin", "minimumSpeed")]: 0,
      [key("speedMax", "maximumSpeed")]: 2,
      [key("accelerationMax", "maximumAcceleration")]: 2,
      [key("decelerationMax", "maximumDeceleration")]: 2,
      [key("heightMin", "minimumHeight")]: 0.3,
      [key("heightMax", "maximumHeight")]: 0.3,
      width: 0.4,
      length: 0.4,
    },
    protocolLimits: {
      [key("maxStringLens", "maximumStringLengths")]: {
        [key("idLen", "maximumIdLength")]: LIMITS.idLength,
        idNumericalOnly: true,
      },
      [key("maxArrayLens", "maximumArrayLengths")]: {
        "order.nodes": LIMITS.nodes,
        "trajectory.controlPoints": LIMITS.controlPoints,
        [key("state.actionStates", "state.instantActionStates")]: LIMITS.actions,
      },
      timing: {
        [key("minOrderInterval", "minimumOrderInterval")]: LIMITS.interval,
        [key("minStateInterval", "minimumStateInterval")]: 0.05,
      },
    },
    protocolFeatures: {
      optionalParameters: fields.map((it) => ({ parameter: `order.${it}`, support: "SUPPORTED" })),
      [key("agvActions", "mobileRobotActions")]: actions
        .concat(isV3 ? ["clearInstantActions"] : [])
        .map((actionType) => ({ actionType, actionScopes: ["INSTANT"], ...more })),
    },
    [key("agvGeometry", "mobileRobotGeometry")]: {},
    loadSpecification: {},
  };
}

/**
 * The rules that an order breaks by itself, whatever the vehicle's state.
 * @param {Order} order
 * @returns {string[]}
 */
export function breaches({ orderId, nodes, edges }) {
  const ids = [orderId, ...nodes.map((it) => it.nodeId), ...edges.map((it) => it.edgeId)];
  const rules = {
    "ids are short numbers": ids.every((id) => /^\d+$/.test(id) && id.length <= LIMITS.idLength),
    "nodes are few": nodes.length <= LIMITS.nodes,
    "edges lie between nodes":
      edges.length === nodes.length - 1 &&
      edges.every(
        (edge, index) =>
          edge.sequenceId === nodes[index].sequenceId + 1 &&
          edge.sequenceId === nodes[index + 1].sequenceId - 1 &&
          edge.released === nodes[index + 1].released,
      ),
    "nodes have a theta": nodes.every((it) => "theta" in it.nodePosition),
    "trajectories are short, and join their nodes": edges.every(({ trajectory }, index) => {
      if (!trajectory) return true;
      const { controlPoints: points, knotVector, degree } = trajectory;
      return (
        points.length <= LIMITS.controlPoints &&
        knotVector.length === points.length + degree + 1 &&
        distance(points[0], nodes[index].nodePosition) < 1e-9 &&
        distance(points[points.length - 1], nodes[index + 1].nodePosition) < 1e-9
      );
    }),
  };
  return Object.entries(rules).flatMap(([rule, isKept]) => (isKept ? [] : [rule]));
}

/** @type {(from: Point, to: Point) => number} */
export const distance = (from, to) => Math.hypot(to.x - from.x, to.y - from.y);

/**
 * Points along a trajectory, by de Boor's algorithm.
 * @param {Trajectory} trajectory
 * @returns {Point[]}
 */
export function sample({ degree, knotVector: knots, controlPoints }) {
  return Array.from({ length: 50 }, (_, step) => {
    const at = step / 50;
    const first = knots.findLastIndex((knot) => knot <= at) - degree;
    const points = controlPoints.slice(first, first + degree + 1);
    for (let round = 1; round <= degree; round++) {
      for (let index = degree; index >= round; index--) {
        const [low, high] = [knots[first + index], knots[first + index + 1 + degree - round]];
        const [share, from, to] = [(at - low) / (high - low), points[index - 1], points[index]];
        points[index] = {
          x: from.x + share * (to.x - from.x),
          y: from.y + share * (to.y - from.y),
        };
      }
    }
    return points[degree];
  });
}
