// Each slider uncovers the earlier picture from the left.
document.addEventListener("input", ({ target }) => {
  target.closest(".comparison")?.style.setProperty("--divide", `${target.value}%`);
});
