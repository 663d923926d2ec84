// A form sends no Authorization header, and a session token lasts a minute. So the form gets a new token on submit.
const form = document.querySelector("form");

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  form.elements.id_token.value = await shopify.idToken();
  form.submit();
});
