// Uses the framed reports of test_report.py as a reader would, and writes what it sees into the page as JSON.
function visit(name) {
  const frame = document.getElementById(name), page = frame.contentDocument;
  const all = (selector) => [...page.querySelectorAll(selector)];
  const shown = (selector) => all(selector).filter((each) => each.checkVisibility());
  const texts = (selector) => shown(selector).map((each) => each.innerText.trim());
  return {
    page, all, shown, texts,
    look: () => ({
      verdict: page.getElementById("verdict").innerText,
      headings: texts("#device-table th"),
      rows: shown("#device-table tbody tr").map((row) => [...row.cells].map((cell) => cell.textContent)),
      sections: texts(".device summary"),
      open: texts(".device[open] summary"),
      lists: shown("select").map((list) => list.name),
      controls: shown("button, select").length,
      count: texts("output").join(),
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    }),
    sort: (title) => all("#device-table th button").find((each) => each.textContent === title).click(),
    press: (button) => page.querySelector(`button[name=${button}]`).click(),
    choose(list, value) {
      const select = page.querySelector(`select[name=${list}]`);
      select.value = value;
      select.dispatchEvent(new Event("change", { bubbles: true }));
    },
    follow(link) {
      const target = page.getElementById(link.hash.slice(1)), before = target.checkVisibility();
      link.click();
      const top = target.getBoundingClientRect().top;
      const arrived = target.checkVisibility() && top >= 0 && top < frame.clientHeight;
      return { before, arrived, label: target.parentNode.firstChild.textContent };
    },
  };
}

function tour() {
  const seen = {};
  for (const frame of document.querySelectorAll("iframe")) seen[frame.id] = visit(frame.id).look();
  const wide = visit("wide");
  const box = (each) => each.getBoundingClientRect();
  seen.tops = wide.shown(".device .plot").slice(0, 6).map((each) => box(each).top);
  seen.legendGaps = wide.shown(".legend").map((each) => box(each).top - box(each.previousElementSibling).bottom);
  seen.addresses = wide.all("[src], [href]").map((each) => (each.getAttribute("src") ?? each.getAttribute("href")).slice(0, 30));
  seen.anchors = wide.all("[id]").map((each) => `#${each.id}`);
  seen.contents = wide.all("nav a").map((each) => each.hash);
  seen.titles = wide.all("h2[id]").map((each) => `#${each.id}`);

  for (const [step, title] of [["rising", "gds (%)"], ["falling", "gds (%)"], ["byLength", "L (µm)"]]) {
    wide.sort(title);
    seen[step] = wide.look();
  }
  wide.press("fold");
  const link = wide.all("#device-table a").at(-1);
  seen.link = { ...wide.follow(link), name: link.textContent };
  wide.press("fold");
  seen.sameLink = wide.follow(link);
  wide.press("fold");
  for (const [list, value] of [["w", "10"], ["l", "10"], ["temp", "100"]]) {
    wide.choose(list, value);
    seen[`by_${list}`] = wide.look();
  }
  wide.choose("w", "0.6");
  seen.nothing = wide.look();
  seen.hiddenLink = wide.follow(wide.page.querySelector("#verdict a[href^='#device']"));
  wide.choose("temp", "100");
  wide.press("all");
  wide.press("unfold");
  seen.everything = wide.look();

  const still = visit("still");
  const closed = still.all("#device-table a").find((each) => !still.page.querySelector(each.hash).checkVisibility());
  seen.stillLink = still.follow(closed);

  const odd = visit("odd");
  seen.injected = odd.all("blink").length;
  seen.gaps = [1, 2].map(() => (odd.sort("Strong (%)"), odd.look().rows.at(-1)));
  return seen;
}

addEventListener("load", () => {
  let seen;
  try {
    seen = tour();
  } catch (error) {
    seen = { error: error.stack };
  }
  document.body.textContent = JSON.stringify(seen);
});
