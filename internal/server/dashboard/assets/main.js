// The page's state, and what changes it. The question is kept in the URL's
// fragment, so that a view can be linked to.

import { get, hasToken, Poller, setToken } from "./api.js";
import { showCluster, showHealth } from "./cluster.js";
import { byID, setOptions, setText } from "./dom.js";
import * as format from "./format.js";
import { History } from "./history.js";
import { lookUp, readings } from "./lookup.js";
import { ingestCommand, showTop } from "./top.js";
import { showTrend } from "./trend.js";
import { windowOptions } from "./windows.js";

const rowCounts = ["10", "25", "50", "100"];

const state = {
  streams: undefined, // until they have been listed
  // view is the stream and window on show: {stream, last, history, answered}.
  view: undefined,
  lookup: [], // the parameters of the key that is looked up
  errors: { top: "", streams: "" },
  cluster: false, // whether it has ever been described
  paused: false,
  locked: false, // for want of a token
};

function question() {
  const asked = new URLSearchParams(location.hash.slice(1));
  return {
    stream: asked.get("stream") ?? state.view?.stream.name ?? state.streams?.[0]?.name ?? "",
    last: asked.get("last") ?? "",
    k: rowCounts.includes(asked.get("k")) ? asked.get("k") : rowCounts[0],
  };
}

function ask(route, parameters, signal) {
  const { stream, last } = state.view;
  const part = last && "&last=" + encodeURIComponent(last);
  return get(`v1/streams/${encodeURIComponent(stream.name)}/${route}?${parameters}&allow_partial${part}`, signal);
}

function failed(source, error) {
  if (error.status === 401) return lock(hasToken() ? "The node does not accept that token." : "");
  if (source === "status") {
    byID("cluster").classList.add("stale");
    showHealth("Unknown", "bad");
  } else {
    state.errors[source] = error.message;
  }
  show();
}

const pollers = {
  streams: new Poller(2000, async (signal) => {
    state.streams = (await get("v1/streams", signal)).streams;
    state.errors.streams = "";
    choose();
  }, (error) => failed("streams", error)),

  status: new Poller(2000, async (signal) => {
    showCluster(await get("v1/status", signal));
    byID("cluster").classList.remove("stale");
    state.cluster = true;
    show();
  }, (error) => failed("status", error)),

  top: new Poller(1000, async (signal) => {
    const { view } = state;
    if (!view) return;
    const answer = await ask("top", "flat&k=" + question().k, signal);
    view.answered = Date.now();
    view.history.add(answer, view.answered);
    showTrend(answer, view.history);
    showTop(answer, view.stream, view.history, pick);
    state.errors.top = "";
    show();
  }, (error) => failed("top", error)),

  lookup: new Poller(2000, async (signal) => {
    if (state.view) await lookUp(state.lookup, (parameter) => ask("count", parameter, signal), signal);
  }, (error) => failed("top", error)),
};

// While paused, a new question is still answered, once.
const start = (...names) => names.forEach((name) => pollers[name].start({ once: state.paused }));
const startAll = () => start(...Object.keys(pollers));
const stopAll = () => Object.values(pollers).forEach((poller) => poller.stop());

// choose brings the view in line with the question and the streams.
function choose() {
  const { stream: name, last, k } = question();
  const stream = state.streams.find((s) => s.name === name);
  const names = state.streams.map((s) => [s.name, s.name]);
  setOptions(byID("stream"), stream ? names : [[name, "Choose…"], ...names], name);
  setOptions(byID("last"), windowOptions(stream, last), last);
  setOptions(byID("k"), rowCounts.map((n) => [n, n]), k);
  byID("last").disabled = byID("last").length === 1;
  if (stream?.id !== state.view?.stream.id || (stream && last !== state.view.last)) {
    state.view = stream && { stream, last, history: new History(Boolean(stream.window)) };
    state.errors.top = "";
    byID("found").replaceChildren();
    start("top", "lookup");
  }
  show();
}

function show() {
  const { streams, view, errors, locked } = state;
  const missing = streams?.length > 0 && !view ? `There is no stream ${question().stream}. Choose another.` : "";
  // Answers need no metadata, so failing to list the streams is no news while they come.
  const error = locked ? "" : (view ? errors.top : errors.streams) || missing;
  const since = view?.answered ? ` The answer below is from ${format.clock(view.answered)}.` : "";
  setText(byID("error"), error && error[0].toUpperCase() + error.slice(1).replace(/\.?$/, ".") + since);
  byID("error").hidden = !error;
  byID("login").hidden = !locked;
  byID("pickers").hidden = locked || !streams?.length;
  byID("welcome").hidden = locked || streams?.length !== 0;
  byID("answer").hidden = locked || !view?.answered;
  byID("answer").classList.toggle("stale", Boolean(error));
  byID("cluster").hidden = locked || !state.cluster;
  byID("forget").hidden = !hasToken();
  byID("pause").hidden = locked;
  setText(byID("pause"), state.paused ? "Resume" : "Pause");
  const [text, mood] = liveness(error);
  setText(byID("state"), text);
  byID("state").className = mood;
  document.title = view && !locked ? view.stream.name + " · hhcluster" : "hhcluster";
}

function liveness(error) {
  if (state.locked) return ["Locked", "quiet"];
  if (state.paused) return ["Paused", "warn"];
  if (error) return ["Not live", "bad"];
  if (!state.streams || (state.view && !state.view.answered)) return ["Loading", "quiet"];
  if (Date.now() - state.view?.answered > 4000) return ["Waiting", "warn"];
  return ["Live", "good"];
}

function lock(why) {
  stopAll();
  setToken("");
  state.locked = true;
  setText(byID("refused"), why);
  show();
  byID("token").focus();
}

function pick(item) {
  byID("key").value = format.key(item) === item.key ? item.key : "";
  state.lookup = [format.keyParameter(item)];
  start("lookup");
  byID("lookup").scrollIntoView({ block: "nearest" });
}

function on(id, type, handle) {
  byID(id).addEventListener(type, (event) => {
    event.preventDefault();
    handle(event.target);
  });
}

on("pickers", "change", (select) => {
  const asked = { ...question(), [select.id]: select.value };
  if (select.id === "stream") asked.last = "";
  location.hash = new URLSearchParams(Object.entries(asked).filter(([, value]) => value));
});
on("lookup", "submit", () => {
  state.lookup = readings(byID("key").value);
  start("lookup");
});
on("pause", "click", () => {
  state.paused = !state.paused;
  (state.paused ? stopAll : startAll)();
  show();
});
on("login", "submit", (form) => {
  setToken(byID("token").value.trim());
  form.reset();
  state.locked = false;
  startAll();
  show();
});
on("forget", "click", () => {
  setToken("");
  location.reload();
});
addEventListener("hashchange", () => {
  if (!state.streams || state.locked) return;
  const { view } = state;
  choose();
  if (state.view === view) start("top"); // Only the number of rows has changed.
});
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && !state.paused && !state.locked) startAll();
});

setText(byID("first-command"), ingestCommand("hits"));
setInterval(show, 1000); // A node that hangs causes no other event.
startAll();
