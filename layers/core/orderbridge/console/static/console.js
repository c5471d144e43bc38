// Every page works without this. It only saves a few clicks.

for (const button of document.querySelectorAll("[data-back]")) {
  button.hidden = history.length < 2;
  button.addEventListener("click", () => history.back());
}

for (const button of document.querySelectorAll("[data-tick-all]")) {
  button.hidden = false;
  button.addEventListener("click", () => {
    const boxes = [...button.form.querySelectorAll("[type=checkbox]")];
    const tick = boxes.some((box) => !box.checked);
    for (const box of boxes) box.checked = tick;
  });
}

// Show a queued command's effect once it has one, unless somebody has begun to fill in a form.
const underWay = (page) => page.querySelectorAll("[data-under-way]").length;
let editing = false;
document.addEventListener("input", () => (editing = true));

async function watch(delay) {
  await new Promise((resolve) => setTimeout(resolve, delay));
  const address = new URL(location);
  address.searchParams.delete("done");
  const page = await fetch(address).then((reply) => reply.text(), () => null);
  if (editing) return;
  if (page !== null && underWay(new DOMParser().parseFromString(page, "text/html")) < underWay(document)) {
    location.replace(address);
  } else {
    watch(Math.min(delay * 1.5, 15000));
  }
}

if (underWay(document)) watch(1000);
