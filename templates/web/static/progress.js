// Updates the bar without reloading the page, which would take the keyboard's focus away.
const box = document.getElementById("progress");
const stage = document.getElementById("stage");
const bar = box.querySelector("progress");

async function look() {
  try {
    const answer = await fetch(box.dataset.address);
    const now = answer.ok ? await answer.json() : {};
    if (!now.running) return location.reload();
    if (stage.textContent !== now.stage) stage.textContent = now.stage;
    if (now.total) Object.assign(bar, { max: now.total, value: now.done });
    else bar.removeAttribute("value");
  } catch {
    stage.textContent = "The server does not answer. It may have stopped.";
  }
  setTimeout(look, 700);
}
look();
