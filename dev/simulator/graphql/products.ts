// Products and what else the "Generate a product" button of Shopify's templates touches.
import { SAMPLE_PRODUCT, SAMPLE_TIME } from "../sample-payloads";
import { addProduct, type ProductDetails, type SimulatedShop, type State, type Token } from "../state";
import { gid, type Paging, requireScope, toConnection, userError } from "./results";

type Product = SimulatedShop["products"][number];
type ProductInput = Partial<ProductDetails> & { title?: string };
type VariantInput = { id?: string } & ProductDetails["variant"];

interface MetaobjectInput {
  readonly handle: { type: string; handle: string };
  readonly metaobject?: { fields?: { key: string; value: string }[] };
  readonly values?: Record<string, unknown>;
}

export function productResolvers(state: State, token: Token): object {
  const { shop } = token.install;
  const find = (id: string): Product | undefined =>
    [...shop.products, SAMPLE_PRODUCT].find((product) => gid("Product", product.id) === id);
  // With a schema, an id that the simulator does not know may be a placeholder's, and so gets placeholders too.
  const orPlaceholders = (missing: unknown): unknown => (state.schema ? undefined : missing);

  return {
    products(paging: Paging) {
      requireScope(token, "read_products", "products");
      return toConnection(
        shop.products.map((product) => productNode(shop, product)),
        paging,
      );
    },
    product({ id }: { id: string }) {
      requireScope(token, "read_products", "product");
      const product = find(id);
      return product ? productNode(shop, product) : orPlaceholders(null);
    },
    orders(paging: Paging) {
      requireScope(token, "read_orders", "orders");
      return toConnection([{ id: gid("Order", 1), name: "#1001" }], paging);
    },
    productCreate({ product, input }: { product?: ProductInput; input?: ProductInput }) {
      requireScope(token, "write_products", "productCreate");
      const { title, ...details } = product ?? input ?? {};
      if (!title?.trim()) return userError("title", "Title can't be blank");
      const added = addProduct(shop, title);
      Object.assign(getOrCreateDetails(shop, added), { createdAt: new Date(Date.now()).toISOString() }, details);
      return { product: productNode(shop, added), userErrors: [] };
    },
    productVariantsBulkUpdate({ productId, variants }: { productId: string; variants: VariantInput[] }) {
      requireScope(token, "write_products", "productVariantsBulkUpdate");
      const product = find(productId);
      if (!product) return orPlaceholders(userError("productId", "Product does not exist"));
      if (variants.some(({ id }) => id !== gid("ProductVariant", product.id))) {
        return userError("variants", "Product variant does not exist");
      }
      const details = getOrCreateDetails(shop, product);
      for (const change of variants) details.variant = { ...details.variant, ...change };
      return { product: productNode(shop, product), productVariants: [variantNode(shop, product)], userErrors: [] };
    },
    metaobjectUpsert({ handle: { type, handle }, metaobject, values }: MetaobjectInput) {
      shop.metaobjects ??= new Map();
      const name = `${type} ${handle}`;
      const entry = shop.metaobjects.get(name) ?? { id: gid("Metaobject", shop.metaobjects.size + 1), values: {} };
      const fields = Object.fromEntries((metaobject?.fields ?? []).map(({ key, value }) => [key, value]));
      entry.values = values ?? { ...entry.values, ...fields };
      shop.metaobjects.set(name, entry);
      const all = Object.entries(entry.values).map(([key, jsonValue]) => {
        return { key, jsonValue, value: typeof jsonValue === "string" ? jsonValue : JSON.stringify(jsonValue) };
      });
      const field = ({ key }: { key: string }): object | null => all.find((one) => one.key === key) ?? null;
      return { metaobject: { ...entry, type, handle, fields: all, field }, userErrors: [] };
    },
  };
}

function getOrCreateDetails(shop: SimulatedShop, { id }: Product): ProductDetails {
  shop.productDetails ??= new Map();
  const details = shop.productDetails.get(id) ?? { createdAt: SAMPLE_TIME };
  shop.productDetails.set(id, details);
  return details;
}

function productNode(shop: SimulatedShop, product: Product): object {
  const { metafields, ...details } = getOrCreateDetails(shop, product);
  return {
    handle: product.title.toLowerCase().replace(/[^\p{L}\d]+/gu, "-"),
    status: "ACTIVE",
    vendor: shop.name,
    productType: "",
    descriptionHtml: "",
    tags: [],
    ...details,
    id: gid("Product", product.id),
    legacyResourceId: product.id,
    title: product.title,
    variants: (paging: Paging) => toConnection([variantNode(shop, product)], paging),
    metafields: (paging: Paging) => toConnection((metafields ?? []).map(metafieldNode), paging),
    metafield({ namespace = "$app", key }: { namespace?: string; key: string }) {
      const found = metafields?.find((one) => one.key === key && (one.namespace ?? "$app") === namespace);
      return found ? metafieldNode(found) : null;
    },
  };
}

/** Each product has one variant, with the same number. */
function variantNode(shop: SimulatedShop, product: Product): object {
  const { variant, createdAt } = getOrCreateDetails(shop, product);
  const price = Number(variant?.price ?? 0).toFixed(2);
  return {
    id: gid("ProductVariant", product.id),
    title: "Default Title",
    barcode: null,
    createdAt,
    ...variant,
    price,
    product: () => productNode(shop, product),
  };
}

function metafieldNode(metafield: NonNullable<ProductDetails["metafields"]>[number]): object {
  const { type = "single_line_text_field", value } = metafield;
  const isJson = /^(json|boolean|number_integer|list\.)/.test(type);
  return { namespace: "$app", ...metafield, type, jsonValue: () => (isJson ? JSON.parse(value) : value) };
}
