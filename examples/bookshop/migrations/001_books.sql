CREATE TABLE IF NOT EXISTS bookshop_books (
  isbn VARCHAR(20) PRIMARY KEY,
  title TEXT NOT NULL,
  author TEXT NOT NULL,
  price_cents INTEGER NOT NULL,
  stock INTEGER NOT NULL CHECK (stock >= 0)
);
