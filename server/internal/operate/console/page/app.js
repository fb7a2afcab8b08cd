// Everything that the server sends is shown through textContent, never as markup.
const POINTS = 120;
const series = { throughput: [], hits: [], memory: [], evictions: [] };

const count = new Intl.NumberFormat("en", { notation: "compact", maximumFractionDigits: 1 }).format;
const percent = (ratio) => (Number.isFinite(ratio) ? `${(100 * ratio).toFixed(1)}%` : "–");

const shorten = (text) => (text.length > 90 ? `${text.slice(0, 90)}…` : text);

function bytes(n) {
  const power = n < 1024 ? 0 : Math.min(Math.floor(Math.log2(n) / 10), 4);
  return `${(n / 1024 ** power).toFixed(power ? 1 : 0)} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
}

function path(className, d) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", "path");
  element.setAttribute("class", className);
  element.setAttribute("d", d);
  return element;
}

// chart adds a value to a card. top is the least height of its scale, and limit is drawn as a line.
function chart(id, value, headline, note, { top = 1, limit = 0 } = {}) {
  const values = series[id];
  values.push(Number.isFinite(value) ? value : values.at(-1) ?? 0);
  values.splice(0, values.length - POINTS);
  const highest = Math.max(top, limit, ...values);
  const y = (v) => 100 - (95 * v) / highest;
  const step = 100 / Math.max(values.length - 1, 1);
  const line = "M" + values.map((v, i) => `${i * step},${y(v)}`).join("L");
  const card = document.getElementById(id);
  card.querySelector("output").textContent = headline;
  card.querySelector("p").textContent = note;
  const svg = card.querySelector("svg");
  svg.setAttribute("viewBox", "0 0 100 100");
  svg.setAttribute("preserveAspectRatio", "none");
  svg.replaceChildren(path("area", `${line}V100H0Z`), path("line", line));
  if (limit) svg.append(path("limit", `M0,${y(limit)}H100`));
}

// table fills a table. A cell is a text, or what warning returns.
function table(id, rows) {
  const body = document.getElementById(id);
  body.replaceChildren();
  for (const cells of rows) {
    const row = body.insertRow();
    for (const cell of cells) {
      const element = row.insertCell();
      element.textContent = cell.warning ?? cell;
      element.classList.toggle("failed", Boolean(cell.warning));
    }
  }
}

const warning = (text) => ({ warning: text });

function linkState({ up, silence, syncing, stopped, error }) {
  if (up) return `link up, last heard ${Math.floor(silence)} s ago`;
  if (syncing) return warning("full sync under way: this server's data is incomplete");
  const state = stopped ? "link stopped" : "link down";
  return warning(error ? `${state}: ${error}` : state);
}

function replicaState({ health, lag, ackAge }) {
  if (health === "syncing") return warning(`in a full sync of ${bytes(lag)}, for ${Math.floor(ackAge)} s`);
  if (health === "silent") return warning(`silent for ${Math.floor(ackAge)} s, ${bytes(lag)} behind`);
  return `streaming, ${bytes(lag)} behind`;
}

function replication({ replication: { replica, offset, link }, replicas }) {
  const rows = [["This server", replica ? "replica" : "primary", `offset ${offset}`]];
  if (link) rows.unshift([link.primary, "primary", linkState(link)]);
  return rows.concat((replicas ?? []).map((r) => [r.name, "replica", replicaState(r)]));
}

function show(now, before) {
  const { server } = now;
  const seconds = Math.max(now.now - before.now, 1) / 1000;
  const rate = (field) => Math.max(server[field] - before.server[field], 0) / seconds;
  const keys = now.shards.reduce((sum, shard) => sum + shard.keys, 0);
  const summary = document.getElementById("summary");
  summary.className = "";
  summary.textContent = `${server.version} · ${count(keys)} keys · ${server.clients} clients · policy ${server.policy}`;

  const commands = rate("commands");
  const ratio = rate("hits") / (rate("hits") + rate("misses"));
  const ratioInAll = server.hits / Math.max(server.hits + server.misses, 1);
  const limit = server.maxMemory;
  chart("throughput", commands, count(commands), `${count(server.commands)} in all`);
  chart("hits", ratio, percent(ratio), `${percent(ratioInAll)} in all; ${percent(server.hitRatioWithDoubleMemory)} with twice the memory`);
  chart("memory", server.usedMemory, bytes(server.usedMemory), limit ? `of ${bytes(limit)}` : "no limit", { limit });
  chart("evictions", rate("evicted"), count(rate("evicted")), `${count(server.evicted)} in all; ${count(server.expired)} expired`);

  table("shards", now.shards.map((shard, i) => {
    const load = Math.max(shard.commands - (before.shards[i]?.commands ?? 0), 0) / seconds;
    return [i, count(load), count(shard.keys), bytes(shard.bytes)];
  }));
  table("replication", replication(now));
  table("slow", (now.slow ?? []).map((s) => [new Date(s.at).toLocaleTimeString(), `${s.millis.toFixed(1)} ms`, s.client, shorten(s.command)]));
}

async function poll(before) {
  let now;
  try {
    // A relative address would inherit a password in the page's own, which fetch refuses.
    const response = await fetch(new URL("status.json", location.origin + location.pathname));
    if (!response.ok) throw new Error(response.statusText);
    now = await response.json();
    if (before) show(now, before);
  } catch (error) {
    const summary = document.getElementById("summary");
    summary.className = "failed";
    summary.textContent = `Cannot reach the server: ${error.message}`;
  }
  setTimeout(poll, now && !before ? 250 : 1000, now);
}

poll();
