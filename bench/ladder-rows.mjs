// Holds the measured ladders to their targets.
import { mean, row } from "./processes.mjs";
import { bytesAgainst } from "./quality.mjs";

const TARGETS = [
  { ours: "default", peer: "A", time: 0.4, bytes: 0.75, worstBytes: 1 },
  { ours: "default", peer: "baseline", bytes: 0.85 },
  { ours: "baseline", peer: "A" },
  { ours: "default", peer: "B", time: 0.33, bytes: 0.85 },
  { ours: "default", peer: "C", time: 0.4, bytes: 0.65 },
  { ours: "fast", peer: "A", time: 0.28, bytes: 1 },
  { ours: "small", peer: "A", time: 1.5, bytes: 0.6 },
  { ours: "av1", peer: "A", time: 0.8, bytes: 0.6 },
  { ours: "av1-small", peer: "A", bytes: 0.5 },
];
const OURS = ["default", "fast", "small", "av1", "av1-small", "hevc", "vp9"];
const TOP_VMAF = { least: 93, most: 97 };

const isCopy = ({ encoder }) => encoder === "copy";
const byClip = (values, digits = 2) => `by clip ${values.map((value) => value.toFixed(digits)).join(", ")}`;
const geometricMean = (values) => Math.exp(mean(values.map(Math.log)));
const ratioRow = (name, value, limit, detail) =>
  limit === undefined ? { name, value, unit: "x", detail } : row(name, value, "x", "<=", limit, detail);

export function ladderRows(measured, hasVmaf) {
  const having = (...names) => measured.map(({ runs }) => runs).filter((runs) => names.every((name) => runs[name]));
  return [
    { name: "clips", value: measured.length, unit: "", detail: measured.map(({ name }) => name).join(", ") },
    ...TARGETS.flatMap((target) => against(having(target.ours, target.peer), target, hasVmaf)),
    ...["copied", "encoded"].flatMap((kind) => {
      const clips = having("default").filter((runs) => runs.default.rungs.some(isCopy) === (kind === "copied"));
      const rows = against(clips, { ours: "default", peer: "A" }, hasVmaf);
      return rows.map((each) => ({ ...each, name: `${each.name}, ${clips.length} sources that are ${kind}` }));
    }),
    ...OURS.flatMap((name) => {
      const ladders = having(name).map((runs) => runs[name].rungs);
      if (ladders.length === 0) return [];
      return [...(hasVmaf ? qualityRows(name, ladders) : []), ...ruleRows(name, ladders)];
    }),
  ];
}

function against(clips, { ours, peer, time, bytes, worstBytes }, hasVmaf) {
  if (clips.length === 0) return [];
  const name = `${ours} against ${peer}`;
  const times = clips.map((runs) => runs[ours].seconds / (runs[ours].peerSeconds ?? runs[peer].seconds));
  const byMetric = (metric, label, isJudged) => {
    const ratios = clips.map((runs) => bytesAgainst(runs[peer].rungs, runs[ours].rungs, metric));
    // Where the peer's lowest rung looks better than our top one, no bytes can be compared.
    const known = ratios.filter(Number.isFinite);
    const detail = byClip(ratios).replaceAll("NaN", "no quality in common");
    if (known.length === 0) return [{ name: `${name}: bytes by ${label}`, value: "none", unit: "", detail }];
    return [
      ratioRow(`${name}: bytes by ${label}`, geometricMean(known), isJudged ? bytes : undefined, detail),
      ratioRow(`${name}: bytes by ${label}, worst clip`, Math.max(...known), isJudged ? worstBytes : undefined),
    ];
  };
  return [
    ratioRow(`${name}: time`, geometricMean(times), time, byClip(times)),
    ...(hasVmaf ? byMetric("vmaf", "VMAF", true) : []),
    ...byMetric("ssim", "SSIM", false),
  ];
}

function qualityRows(name, ladders) {
  // A copy is the source itself, and no quality was chosen for it.
  const tops = ladders.map((rungs) => rungs.at(-1)).filter((top) => !isCopy(top));
  if (tops.length === 0) return [];
  const scores = tops.map(({ vmaf }) => vmaf);
  const errorRow = (what, rungs) => {
    const errors = rungs.flatMap(({ predictedVmaf, vmaf }) =>
      predictedVmaf === undefined ? [] : predictedVmaf - vmaf,
    );
    return {
      name: `${name}: error of the predicted VMAF, ${what}`,
      value: Math.sqrt(mean(errors.map((error) => error ** 2))),
      unit: "RMS",
      detail: `predicted less measured: ${errors.map((error) => error.toFixed(1)).join(", ")}`,
    };
  };
  return [
    row(`${name}: top rung's VMAF, lowest`, Math.min(...scores), "", ">=", TOP_VMAF.least, byClip(scores, 1)),
    row(`${name}: top rung's VMAF, highest`, Math.max(...scores), "", "<=", TOP_VMAF.most),
    errorRow("top rung", tops),
    errorRow(
      "lower rungs",
      ladders.flatMap((rungs) => rungs.slice(0, -1)),
    ),
  ];
}

/** Nothing may be won by a thinner ladder. */
function ruleRows(name, ladders) {
  const steps = ladders.map((rungs) =>
    Math.max(1, ...rungs.slice(1).map((rung, index) => rung.kilobits / rungs[index].kilobits)),
  );
  const lowest = ladders.map(([rung]) => rung.kilobits);
  const heights = ladders.map(([rung]) => rung.height);
  const peaks = ladders.map((rungs) => Math.max(...rungs.map(({ peak }) => peak)));
  const detail = `${byClip(lowest, 0)} at ${heights.join("p, ")}p`;
  const floor = row(`${name}: lowest rung`, Math.max(...lowest), "kbit/s", "<=", 500, detail);
  return [
    row(`${name}: widest step between rungs`, Math.max(...steps), "x", "<=", 2.5, byClip(steps)),
    { ...floor, met: floor.met && Math.max(...heights) <= 360 },
    row(`${name}: peak over average`, Math.max(...peaks), "x", "<=", 2, byClip(peaks)),
  ];
}
