CREATE TABLE IF NOT EXISTS bookshop_order_lines (
  order_id VARCHAR(36),
  isbn VARCHAR(20),
  quantity INTEGER NOT NULL,
  price_cents INTEGER NOT NULL,
  PRIMARY KEY (order_id, isbn),
  FOREIGN KEY (order_id) REFERENCES bookshop_orders (id),
  FOREIGN KEY (isbn) REFERENCES bookshop_books (isbn)
);
