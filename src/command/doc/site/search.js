// Searches SEGUE_DOC_INDEX as the reader types. The query is kept in the address, so Back returns to the results.
(() => {
  "use strict";

  const MAX_SHOWN = 100;
  const box = document.querySelector("header input");
  const results = document.querySelector(".results");
  const article = document.querySelector("article");

  const entries = SEGUE_DOC_INDEX.map(([path, address, signature, summary, rest]) => ({
    path,
    address,
    signature,
    summary,
    name: path.split("::").pop(),
    lowerPath: path.toLowerCase(),
    lowerSignature: signature.toLowerCase(),
    lowerText: `${summary} ${rest}`.toLowerCase(),
  }));

  // How well an entry matches one word: lower is better, and Infinity is not at all. In "list map", the first
  // word is a module.
  function rank(entry, word, isOneOfSeveral) {
    const lower = word.toLowerCase();
    const name = entry.name.toLowerCase();
    const tests = [
      entry.path === word,
      entry.name === word,
      name === lower || entry.lowerPath === lower,
      isOneOfSeveral && entry.lowerPath.startsWith(`${lower}::`),
      name.startsWith(lower),
      name.includes(lower),
      entry.lowerPath.includes(lower),
      entry.lowerSignature.includes(lower),
      entry.lowerText.includes(lower),
    ];
    const first = tests.indexOf(true);
    return first < 0 ? Infinity : first;
  }

  function find(query) {
    const words = query.split(/\s+/);
    return entries
      .map((entry) => ({ entry, score: words.reduce((sum, word) => sum + rank(entry, word, words.length > 1), 0) }))
      .filter((found) => found.score < Infinity)
      .sort((a, b) => a.score - b.score || a.entry.name.length - b.entry.name.length)
      .map((found) => found.entry);
  }

  function element(tag, className, ...children) {
    const made = document.createElement(tag);
    made.className = className;
    made.append(...children);
    return made;
  }

  // Every second piece of a text stood between backquotes.
  function withCode(text) {
    return text.split(/`([^`]+)`/).map((piece, index) => (index % 2 === 0 ? piece : element("code", "", piece)));
  }

  function row(entry) {
    const link = element(
      "a",
      "result",
      element("strong", "", entry.path),
      element("code", "", entry.signature),
      element("span", "", ...withCode(entry.summary)),
    );
    link.href = entry.address;
    return link;
  }

  function show() {
    const query = box.value.trim();
    results.hidden = query === "";
    article.hidden = query !== "";
    if (query === "") return;
    const found = find(query);
    const count = found.length === 1 ? "1 result" : `${found.length || "No"} results`;
    const cut = found.length > MAX_SHOWN ? `, of which the first ${MAX_SHOWN} are shown` : "";
    const status = element("p", "count", `${count} for “${query}”${cut}`);
    status.setAttribute("role", "status");
    results.replaceChildren(status, ...found.slice(0, MAX_SHOWN).map(row));
    window.scrollTo(0, 0);
  }

  function update() {
    const query = box.value.trim();
    const address = new URL(location.href);
    address.search = query === "" ? "" : new URLSearchParams({ q: query }).toString();
    try {
      history.replaceState(null, "", address);
    } catch {
      // Some browsers refuse this for a file, or when it comes too often. The search works without it.
    }
    show();
  }

  function restore() {
    box.value = new URLSearchParams(location.search).get("q") ?? "";
    show();
  }

  function moveFocus(step) {
    const stops = [box, ...results.querySelectorAll("a")];
    stops[stops.indexOf(document.activeElement) + step]?.focus();
  }

  document.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
    if (event.key === "/" && event.target !== box) {
      box.select();
      box.focus();
    } else if (event.key === "Escape") {
      box.value = "";
      update();
    } else if (results.hidden) {
      return;
    } else if (event.key === "ArrowDown" || event.key === "ArrowUp") {
      moveFocus(event.key === "ArrowDown" ? 1 : -1);
    } else if (event.key === "Enter" && event.target === box) {
      results.querySelector("a")?.click();
    } else {
      return;
    }
    event.preventDefault();
  });

  // A link to a place on this page loads nothing, so the results have to make way for that place.
  document.addEventListener("click", (event) => {
    const link = event.target.closest("a");
    const isPlain = !(event.ctrlKey || event.metaKey || event.shiftKey);
    if (!link || !isPlain || results.hidden || link.pathname !== location.pathname) return;
    event.preventDefault();
    const address = new URL(link.href);
    address.search = "";
    if (location.search === "") {
      box.value = "";
      show();
    }
    location.assign(address);
  });

  box.addEventListener("input", update);
  window.addEventListener("popstate", restore);
  box.hidden = false;
  restore();

  const side = document.querySelector("nav");
  const current = side.querySelector("[aria-current]");
  if (current) side.scrollTop = current.offsetTop - side.clientHeight / 4;
})();
