// Where the focus and the window go, by keyboard and on a phone.

import { $ } from "./dom.js";

const isNarrow = () => innerWidth <= 900;

export function showChoice() {
  if (isNarrow()) $(location.hash ? "detail" : "index-list").scrollIntoView();
  else if (location.hash) $("detail-head").scrollIntoView({ block: "nearest" });
}

function onClick({ target }) {
  if (target.matches(".unfold")) {
    const ninth = target.parentNode.querySelector("tbody tr:nth-child(9)");
    target.parentNode.classList.add("unfolded");
    (ninth.querySelector("a, summary") ?? Object.assign(ninth, { tabIndex: -1 })).focus();
  } else if (target.closest("a[href^='#']")) {
    history.replaceState({ top: scrollY }, ""); // for Back
    // Once the address has changed, if it does. A click on the chosen index leads to its panel too.
    setTimeout(() => ($("detail").focus({ preventScroll: true }), showChoice()));
  }
}

export function keepThePlace() {
  addEventListener("click", onClick);
  addEventListener("hashchange", () => {
    if (history.state?.top !== undefined) requestAnimationFrame(() => scrollTo(0, history.state.top));
    else if (!$("tools").contains(document.activeElement)) showChoice();
  });
  $("skip").addEventListener("click", () => $("detail").focus());
  $("indices").addEventListener("keydown", (event) => {
    const sibling = { ArrowDown: "nextElementSibling", ArrowUp: "previousElementSibling" }[event.key];
    if (sibling) event.preventDefault();
    event.target.closest("tr")?.[sibling]?.querySelector("a").focus();
  });
  // On a phone the panel fills the screen, so Back leads from a shared address to the list.
  history.scrollRestoration = "manual";
  if (isNarrow() && location.hash && !history.state) {
    const shared = location.href;
    history.replaceState({}, "", location.pathname);
    history.pushState({}, "", shared);
  }
}
