CREATE TABLE IF NOT EXISTS bookshop_orders (
  id VARCHAR(36) PRIMARY KEY,
  customer TEXT NOT NULL,
  placed_at TIMESTAMPTZ NOT NULL,
  total_cents BIGINT NOT NULL
);
