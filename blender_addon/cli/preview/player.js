// The controls. Names come from the user's files, so they only ever go into the page as text.

const element = (id) => document.getElementById(id);
const run = JSON.parse(element("data").textContent);
const state = { sides: [], frame: 0, start: 0, end: 0, playing: false, loads: 0 };
const stage = new Stage(element("stage"), draw);
const timeline = new Timeline(element("timeline"), { seek, visit, redraw: draw });

const chosenFile = () => run.files[element("file").selectedIndex];
const chosenClip = () => chosenFile().clips[element("clip").selectedIndex];

function fill(id, labels) {
  element(id).replaceChildren(...labels.map((label) => new Option(label, label)));
}

function panes() {
  const view = element("view").value;
  if (state.sides.length < 2 || view === "overlaid") return [state.sides];
  return state.sides.filter(({ name }) => view === "beside" || view === name).map((side) => [side]);
}

function placeText({ motion, title }, bone) {
  const point = bone ? motion.names.indexOf(bone) : -1;
  if (point < 0 || !motion.covers(state.frame)) return [];
  const digits = clamp(3 - Math.floor(Math.log10(state.clip.size)), 0, 12);
  return [`${title}: ${motion.pose(state.frame).places[point].map((own) => rounded(own, digits)).join(", ")}`];
}

function draw() {
  if (!state.sides.length) return;
  const bone = element("bone").value;
  stage.draw(panes(), state.frame, bone, element("follow").checked);
  timeline.draw(state.frame);
  element("places").textContent = state.sides.flatMap((side) => placeText(side, bone)).join("\n");
  if (document.activeElement !== element("frame")) element("frame").value = rounded(state.frame, 2);
}

function setPlaying(playing) {
  state.playing = playing;
  element("play").textContent = playing ? "Pause" : "Play";
}

function seek(frame) {
  setPlaying(false);
  state.frame = clamp(frame, state.start, state.end);
  draw();
}

function plot() {
  const [graph, chosen] = element("graph").value.split(" ");
  timeline.plot(state.sides, graph, chosen && element("bone").value);
  draw();
}

function visit({ frame, bone }) {
  element("bone").value = state.sides.some(({ motion }) => motion.names.includes(bone)) ? bone : "";
  plot();
  seek(frame);
}

function marksOf({ change, faults }) {
  const where = ({ bone, frame }) => `${bone ? `${bone}, ` : ""}frame ${rounded(frame, 2)}`;
  const left = chosenFile().changes ? "Still there" : "Found";
  const text = (fault) => `${fault.state === "fixed" ? "Fixed" : left}: ${fault.what} (${where(fault)})`;
  const largest = change ? [{ ...change, state: "change", text: `Largest change: ${change.amount} (${where(change)})` }] : [];
  return [...largest, ...faults.map((fault) => ({ ...fault, text: text(fault) }))];
}

function listMarks(marks) {
  const button = (mark) =>
    Object.assign(document.createElement("button"), { textContent: mark.text, className: mark.state, onclick: () => visit(mark) });
  element("events").replaceChildren(...marks.map(button));
}

function notices(file, clip) {
  const lost = file.count - file.clips.length;
  return [
    file.problem && `This file cannot be played here: ${file.problem}.`,
    file.played && !file.problem && !file.count && "This file has no motion that can be played here.",
    lost && `To stay under ${run.limit}, this page leaves out ${lost} of this file's ${file.count} clips, those that changed least.`,
    clip && file.changes && !clip.after && "The output has no clip of this name.",
    clip?.unsure && `${clip.unsure} of this clip's curves cannot be read exactly, and may play otherwise in your program.`,
    ...(clip?.losses ?? []).map((loss) => `This clip is too much for the page, so ${loss}.`),
  ].filter(Boolean);
}

async function sidesOf(clip) {
  const title = chosenFile().changes ? "Before" : "As it is";
  const before = { name: "before", title, motion: await Motion.unpack(clip.before) };
  before.label = (frame) => (before.motion.covers(frame) ? title : `${title}: no such frame`);
  if (!clip.after) return [before];
  const after = { name: "after", title: "After", motion: await Motion.unpack(clip.after) };
  after.label = (frame) => {
    const own = clip.timing.first + (frame - after.motion.start) / clip.timing.ratio;
    if (!after.motion.covers(frame)) return "After: no such frame";
    return Math.abs(own - frame) < 0.01 ? "After" : `After: its frame ${own.toFixed(1)}`;
  };
  return [before, after];
}

async function showClip() {
  const [file, clip, load] = [chosenFile(), chosenClip(), ++state.loads];
  document.body.setAttribute("aria-busy", true);
  const sides = clip ? await sidesOf(clip) : [];
  if (load !== state.loads) return;
  const marks = clip ? marksOf(clip) : [];
  Object.assign(state, { clip, sides });
  element("summary").textContent = file.summary;
  element("notice").textContent = notices(file, clip).join(" ");
  element("view").disabled = sides.length < 2;
  listMarks(marks);
  fill("bone", [...new Set(sides.flatMap(({ motion }) => motion.names).filter(Boolean))]);
  element("bone").prepend(new Option("None", "", true, true));
  if (clip) {
    state.start = Math.min(...sides.map(({ motion }) => motion.start));
    state.end = Math.max(...sides.map(({ motion }) => motion.end));
    state.frame = Math.max(...sides.map(({ motion }) => motion.start));
    stage.show(clip, sides);
    timeline.show(clip, marks, state.start, state.end);
    const { start, end } = sides.at(-1).motion;
    if (clip.isCut && end > start) timeline.place(start, end - start);
    plot();
  } else {
    timeline.clip = undefined;
    element("places").textContent = "";
    [stage.canvas, timeline.canvas].forEach(freshContext);
  }
  document.body.setAttribute("aria-busy", false);
}

function showFile() {
  fill("clip", chosenFile().clips.map(({ name, change }) => (change ? `${name} (${change.amount})` : name)));
  return showClip();
}

// It repeats the part that the timeline is zoomed to.
function tick(now) {
  const seconds = Math.min((now - (state.then ?? now)) / 1000, 0.25);
  state.then = now;
  if (state.playing && state.sides.length) {
    const reached = state.frame + seconds * state.clip.fps * element("rate").value;
    state.frame = timeline.first + (Math.max(reached - timeline.first, 0) % (timeline.last - timeline.first));
    draw();
  }
  requestAnimationFrame(tick);
}

function pressKey(event) {
  const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (event.target.matches("input, select")) return;
  if (direction) seek(event.shiftKey ? state.frame + direction / 10 : Math.round(state.frame) + direction);
  else if (event.key === " " && !event.target.matches("button")) setPlaying(!state.playing);
  else return;
  event.preventDefault();
}

document.title = element("command").textContent = `quatinterp ${run.command}`;
element("file").onchange = showFile;
element("clip").onchange = showClip;
element("bone").onchange = element("graph").onchange = plot;
element("view").onchange = element("follow").onchange = window.onresize = draw;
element("play").onclick = () => setPlaying(!state.playing);
element("frame").oninput = ({ target }) => target.value && seek(target.valueAsNumber);
document.onkeydown = pressKey;
fill("file", run.files.map(({ name }) => name));
setPlaying(!matchMedia("(prefers-reduced-motion: reduce)").matches);
showFile();
requestAnimationFrame(tick);
